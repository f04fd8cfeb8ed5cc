// Starts the page: it unpacks the data, sets up the controls, and redraws every view whenever the state changes.

/** Connects the slider and its two buttons. Its right end is the newest checkpoint. @param {PageState} state */
function setUpSlider(state) {
  const slider = /** @type {HTMLInputElement} */ (byId("slider"));
  const oldestAge = state.layouts.checkpoints.length - 1;
  byId("time").hidden = oldestAge === 0;
  slider.max = String(oldestAge);
  slider.oninput = () => state.selectAge(oldestAge - slider.valueAsNumber);
  byId("earlier").onclick = () => state.selectAge(state.snapshot.age + 1);
  byId("later").onclick = () => state.selectAge(state.snapshot.age - 1);
}

/** Moves the slider to a snapshot, and describes its checkpoint beside it. @param {Snapshot} snapshot */
function renderSlider({ checkpoint, age, layouts }) {
  const slider = /** @type {HTMLInputElement} */ (byId("slider"));
  const label = checkpoint.number > 0 ? `Checkpoint ${checkpoint.number}` : "Now, with its damage";
  slider.value = String(layouts.checkpoints.length - 1 - age);
  slider.setAttribute("aria-valuetext", `${label} ${checkpoint.summary}`);
  byId("snapshot").replaceChildren(
    makeElement("b", "", label), " ",
    makeElement("code", "", checkpoint.summary), " ",
    makeElement("span", "faint", checkpoint.time));
}

/** Says in the header how many errors and warnings `check` finds. @param {PageData} data */
function renderVerdict({ errors, warnings }) {
  const verdict = byId("verdict");
  if (errors + warnings === 0) {
    verdict.className = "faint";
    verdict.textContent = "check finds nothing wrong";
    return;
  }
  verdict.className = errors > 0 ? "error" : "warning";
  verdict.textContent = `check finds ${counted(errors, "error")} and ${counted(warnings, "warning")}`;
}

/** Fills in the text that never changes: the title, the verdict and the footer's limits. @param {PageData} data */
function renderFixedText(data) {
  document.title = data.title;
  byId("title").textContent = data.title;
  renderVerdict(data);
  byId("limits").replaceChildren(...data.limits.map((sentence) => makeElement("li", "", sentence)));
}

/** Connects the box in which a path or an offset is typed, and the ways to clear it. @param {PageState} state */
function setUpSearch(state) {
  const input = /** @type {HTMLInputElement} */ (byId("wanted"));
  byId("go").onsubmit = (event) => {
    event.preventDefault();
    const text = input.value.trim();
    const offset = parseOffset(text.replaceAll(",", ""));
    if (offset >= 0) state.selectByte(offset);
    else if (text) state.selectPath(input.value);
  };
  byId("clear").onclick = () => state.selectPath("");
  addEventListener("keydown", (event) => {
    if (event.key === "Escape") state.selectPath("");
  });
}

/** Makes the page follow the system's light or dark theme, and connects the button. @param {() => void} onChange */
function setUpTheme(onChange) {
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const classes = document.documentElement.classList;
  classes.toggle("dark", prefersDark.matches);
  prefersDark.onchange = () => {
    classes.toggle("dark", prefersDark.matches);
    onChange();
  };
  byId("theme").onclick = () => {
    classes.toggle("dark");
    onChange();
  };
}

function start() {
  const layouts = new LayoutHistory(JSON.parse(byId("data").textContent ?? ""));
  const state = new PageState(layouts, renderAll);
  const tree = new TreeView(state);
  const chart = new ChartView(state);
  const figure = new FigureView(state);

  /** Redraws what the browser cannot adapt by itself to a new size or theme. */
  function renderGraphics() {
    chart.render();
    renderArrows(state, figure.boxes);
  }

  function renderAll() {
    renderSlider(state.snapshot);
    renderLegend(state.snapshot);
    tree.render();
    chart.render();
    figure.render();
    renderArrows(state, figure.boxes);
    renderDetails(state);
  }

  renderFixedText(layouts.data);
  setUpSearch(state);
  setUpSlider(state);
  setUpTheme(renderGraphics);
  renderSegmentGauges(state);
  state.readUrl();
  // The figure is watched, and not the window, because a scroll bar that comes or goes moves the boxes too.
  new ResizeObserver(() => requestAnimationFrame(renderGraphics)).observe(byId("figure"));
  addEventListener("hashchange", () => {
    if (location.hash !== state.fragment()) state.readUrl();
  });
}

addEventListener("DOMContentLoaded", start);
