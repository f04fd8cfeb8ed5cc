// What the colours mean, and how full each segment is.

/** @param {Scene} scene */
function renderLegend(scene) {
  /** @type {Map<Kind, number>} */
  const bytes = new Map();
  for (const { kind, length } of scene.tiles) bytes.set(kind, (bytes.get(kind) ?? 0) + length);
  byId("legend").replaceChildren(...scene.atlas.data.kinds.filter((kind) => bytes.has(kind)).map((kind) => {
    const size = make("span", "faint", sizeText(bytes.get(kind) ?? 0));
    return make("span", "", paint(make("span", "swatch"), kind), `${kind.label} `, size);
  }));
  for (const [fate, words] of [["new", "appended"], ["died", "died"]]) {
    if (scene.fates.has(fate)) byId("legend").append(make("span", "", make("span", `underline ${fate}`), words));
  }
}

/** @param {Choice} choice */
function renderSegments(choice) {
  const { segments, segmentSize } = choice.atlas.data;
  byId("segments").replaceChildren(...segments.map((share, i) => {
    const gauge = make("button", "", make("b", "", String(i + 1)), `\n${share}%`);
    gauge.title = `segment ${i + 1}: ${share}% live`;
    gauge.tabIndex = -1; // the boxes reach the same places
    gauge.style.setProperty("--share", `${share}%`);
    gauge.onclick = () => choice.chooseByte(i * segmentSize);
    return gauge;
  }));
}
