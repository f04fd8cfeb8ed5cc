// Arrows over the boxes: the steps of a lookup, or else the pointers of the chosen structure.

/** @param {Choice} choice @returns {[Tile, Tile][]} */
function pointersOf({ scene, tile, atlas }) {
  if (!tile?.place) return [];
  const age = Math.max(scene.age, tile.place.newest);
  const targets = atlas.fieldsOf(tile.place).slice(0, 1000)
    .map((field) => atlas.targetOf(field, age))
    .filter((target) => target >= 0 && target < scene.covered)
    .map((target) => scene.tileAt(target));
  return [...new Set(targets)].slice(0, 40).map((target) => [tile, target]);
}

/** @param {Lookup} lookup @returns {[Tile, Tile][]} */
function linksOf({ steps, blocks, lit }) {
  const inode = steps.findLast((step) => step.tile.place?.kind.name === "inode")?.tile;
  const table = [...lit].find((tile) => tile.kind.name === "table");
  const source = inode ?? table;
  /** @type {[Tile, Tile][]} */
  const links = steps.slice(1).map((step, i) => [steps[i].tile, step.tile]);
  for (const block of blocks.slice(1, 40)) if (source) links.push([source, block]);
  return links;
}

/** @param {string} path @param {string} className */
function makePath(path, className) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", "path");
  element.setAttribute("d", path);
  element.setAttribute("class", className);
  return element;
}

/** It leaves a box near its right end, and enters one near its left. @param {HTMLElement} from @param {HTMLElement} to */
function makeArrow(from, to) {
  const [leavesDown, entersUp] = [to.offsetTop > from.offsetTop, to.offsetTop < from.offsetTop];
  const [x0, y0] = [from.offsetLeft + from.offsetWidth / 2, from.offsetTop + (leavesDown ? from.offsetHeight : 0)];
  const [x1, y1] = [to.offsetLeft + 14, to.offsetTop + (entersUp ? to.offsetHeight : 0)];
  const bend = leavesDown || entersUp ? 14 + Math.abs(y1 - y0) / 3 : Math.min(14 + Math.abs(x1 - x0) / 25, 24);
  const [out, back] = [leavesDown ? bend : -bend, entersUp ? 1 : -1];
  return [
    makePath(`M${x0} ${y0}C${x0} ${y0 + out} ${x1} ${y1 + back * bend} ${x1} ${y1 + back * 5}`, ""),
    makePath(`M${x1} ${y1}l-4.5 ${back * 8}h9z`, "head"),
  ];
}

/** @param {Choice} choice @param {Map<Tile, HTMLElement>} boxes */
function renderArrows(choice, boxes) {
  const links = choice.lookup ? linksOf(choice.lookup) : pointersOf(choice);
  byId("arrows").replaceChildren(...links.flatMap(([source, target]) => {
    const [from, to] = [boxes.get(source), boxes.get(target)];
    return from && to && from !== to ? makeArrow(from, to) : [];
  }));
}
