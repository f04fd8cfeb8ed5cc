// Starts the page, and draws it anew whenever the choice changes.

/** @param {Choice} choice */
function startSlider(choice) {
  const slider = /** @type {HTMLInputElement} */ (byId("slider"));
  const newest = choice.atlas.data.moments.length - 1;
  byId("time").hidden = newest === 0;
  slider.max = String(newest);
  slider.oninput = () => choice.chooseAge(newest - slider.valueAsNumber);
  byId("earlier").onclick = () => choice.chooseAge(choice.scene.age + 1);
  byId("later").onclick = () => choice.chooseAge(choice.scene.age - 1);
}

/** @param {Scene} scene */
function renderSlider({ moment, age, atlas }) {
  const slider = /** @type {HTMLInputElement} */ (byId("slider"));
  const what = moment.number > 0 ? `Checkpoint ${moment.number}` : "Now, with its damage";
  slider.value = String(atlas.data.moments.length - 1 - age);
  slider.setAttribute("aria-valuetext", `${what} ${moment.summary}`);
  byId("moment").replaceChildren(make("b", "", what), " ", make("code", "", moment.summary), " ",
    make("span", "faint", moment.time));
}

/** @param {Choice} choice */
function startHeader(choice) {
  const { title, errors, warnings, limits } = choice.atlas.data;
  const wanted = /** @type {HTMLInputElement} */ (byId("wanted"));
  document.title = byId("title").textContent = title;
  byId("verdict").className = errors > 0 ? "error" : warnings > 0 ? "warning" : "faint";
  byId("verdict").textContent = errors + warnings === 0
    ? "check finds nothing wrong"
    : `check finds ${counted(errors, "error")} and ${counted(warnings, "warning")}`;
  byId("limits").replaceChildren(...limits.map((words) => make("li", "", words)));
  byId("clear").onclick = () => choice.choosePath("");
  byId("go").onsubmit = (event) => {
    const offset = parseOffset(wanted.value.trim().replaceAll(",", ""));
    event.preventDefault();
    if (offset >= 0) choice.chooseByte(offset);
    else if (wanted.value.trim()) choice.choosePath(wanted.value);
  };
}

/** It follows the system, until the reader says otherwise. @param {() => void} changed */
function startTheme(changed) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  /** @param {boolean} [isDark] */
  const setDark = (isDark) => {
    document.documentElement.classList.toggle("dark", isDark);
    changed();
  };
  document.documentElement.classList.toggle("dark", system.matches);
  system.onchange = () => setDark(system.matches);
  byId("theme").onclick = () => setDark();
}

function start() {
  const atlas = new Atlas(JSON.parse(byId("data").textContent ?? ""));
  const choice = new Choice(atlas, render);
  const [tree, chart, boxes] = [new TreeView(choice), new ChartView(choice), new BoxesView(choice)];

  function renderDrawings() {
    chart.render();
    renderArrows(choice, boxes.boxes);
  }

  function render() {
    renderSlider(choice.scene);
    renderLegend(choice.scene);
    tree.render();
    chart.render();
    boxes.render();
    renderArrows(choice, boxes.boxes);
    renderDetails(choice);
  }

  startHeader(choice);
  startSlider(choice);
  startTheme(renderDrawings);
  renderSegments(choice);
  choice.readAddress();
  // A scroll bar that comes or goes moves the boxes too.
  new ResizeObserver(() => requestAnimationFrame(renderDrawings)).observe(byId("figure"));
  addEventListener("hashchange", () => {
    if (location.hash !== choice.address()) choice.readAddress();
  });
  addEventListener("keydown", (event) => {
    if (event.key === "Escape") choice.choosePath("");
  });
}

addEventListener("DOMContentLoaded", start);
