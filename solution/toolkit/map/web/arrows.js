// Arrows over the boxes: those of a lookup, or else the pointers of the chosen structure. They keep to the
// channels above the rows and to trunks at the left, and those from one box share their lines.

/**
 * @typedef {{from: Tile, to: Tile, isInumber: boolean}} Link
 * @typedef {{low: number, high: number, lane: number}} Stretch
 */

/** @param {Scene} scene @param {Tile | null | undefined} from @returns {Link[]} */
function pointersOf(scene, from) {
  if (!from?.place) return [];
  const { atlas } = scene;
  const age = Math.max(scene.age, from.place.newest);
  /** @type {Map<Tile, Link>} */
  const links = new Map();
  for (const field of atlas.fieldsOf(from.place)) {
    const target = atlas.targetOf(field, age);
    if (target < 0 || target >= scene.covered || links.size === 40) continue;
    links.set(scene.tileAt(target), { from, to: scene.tileAt(target), isInumber: field.inumber >= 0 });
  }
  return [...links.values()];
}

/** @param {Scene} scene @param {Lookup} lookup @returns {Link[]} */
function linksOf(scene, { steps, blocks, lit }) {
  const inode = steps.findLast((step) => step.tile.kind.name === "inode")?.tile;
  const from = inode ?? [...lit].find((tile) => tile.kind.name === "table");
  const indirect = [...lit].filter((tile) => tile.kind.name === "indirect").slice(0, 30);
  return [
    ...steps.filter(({ target }) => target > 0 && target < scene.covered)
      .map(({ tile, target, isInumber }) => ({ from: tile, to: scene.tileAt(target), isInumber })),
    ...indirect.length > 0
      ? [from, ...indirect].flatMap((tile) => pointersOf(scene, tile)).filter(({ to }) => to !== blocks[0])
      : blocks.slice(1, 60).flatMap((to) => (from ? { from, to, isInumber: false } : [])),
  ].filter(({ to }) => lit.has(to));
}

/** The straight pieces in one channel, or among the trunks, each in a lane where it meets no other. */
class Channel {
  /** @param {number} room In pixels. */
  constructor(room) {
    this.room = room;
    /** @type {Map<string, Stretch>} */
    this.stretches = new Map();
    this.pitch = 0;
  }

  /** @param {string} key @param {...number} points */
  add(key, ...points) {
    const old = this.stretches.get(key);
    if (old) points.push(old.low, old.high);
    this.stretches.set(key, { low: Math.min(...points), high: Math.max(...points), lane: 0 });
  }

  arrange() {
    const all = [...this.stretches.values()].sort((a, b) => a.high - a.low - (b.high - b.low));
    all.forEach((stretch, i) => {
      const near = all.slice(0, i).filter(({ low, high }) => low <= stretch.high && stretch.low <= high);
      while (near.some(({ lane }) => lane === stretch.lane)) stretch.lane++;
    });
    this.pitch = Math.min(this.room / Math.max(...all.map(({ lane }) => lane), 1), 6);
  }

  /** @param {string} key */
  distanceOf(key) {
    return Math.round((this.stretches.get(key)?.lane ?? 0) * this.pitch);
  }
}

/** @param {string} path @param {string} className */
function makePath(path, className) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", "path");
  element.setAttribute("d", path);
  element.setAttribute("class", className);
  return element;
}

/** @param {Choice} choice @param {Map<Tile, HTMLElement>} boxes */
function renderArrows(choice, boxes) {
  const left = byId("boxes").offsetLeft - 4;
  const arrows = (choice.lookup ? linksOf(choice.scene, choice.lookup) : pointersOf(choice.scene, choice.tile)).flatMap((link) => {
    const [from, to] = [boxes.get(link.from), boxes.get(link.to)];
    if (!from || !to || from === to) return [];
    const [key, kind] = [`${link.from.index} ${link.isInumber}`, link.isInumber ? "inumber" : link.from.kind.name];
    const [x0, x1] = [from.offsetLeft + from.offsetWidth - (link.isInumber ? 20 : 10), to.offsetLeft + (link.isInumber ? 21 : 11)];
    return { key, kind, x0, y0: from.offsetTop, x1, y1: to.offsetTop };
  });
  const trunks = new Channel(left);
  const channels = new Map(arrows.flatMap(({ y0, y1 }) => [y0, y1]).map((y) => [y, new Channel(13)]));
  for (const { key, x0, y0, x1, y1 } of arrows) {
    channels.get(y0)?.add(key, x0, y0 === y1 ? x1 : 0);
    channels.get(y1)?.add(key, x1, y0 === y1 ? x0 : 0);
    if (y0 !== y1) trunks.add(key, y0, y1);
  }
  for (const channel of [trunks, ...channels.values()]) channel.arrange();
  byId("arrows").replaceChildren(...arrows.flatMap(({ key, kind, x0, y0, x1, y1 }) => {
    const [out, back] = [y0, y1].map((y) => y - 10 - (channels.get(y)?.distanceOf(key) ?? 0));
    const trunk = y0 === y1 ? "" : `H${left - trunks.distanceOf(key)}V${back}`;
    return [makePath(`M${x0} ${y0}V${out}${trunk}H${x1}V${y1 - 5}`, kind), makePath(`M${x1} ${y1}l-4 -7h8z`, `${kind} head`)];
  }));
}
