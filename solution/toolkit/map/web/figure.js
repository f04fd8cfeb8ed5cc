// The figure: a box for each range of the snapshot, in the order of the disk and not to scale, with arrows over them.
// Of a large image it shows only the ranges that matter to the selection, and a gap stands for each run of the others.
// The browser wraps the boxes into rows, and the arrows are then routed from where the boxes ended up.

// ---- Boxes ----

/** An image with at most this many ranges is shown whole. */
const MAX_WHOLE_RANGES = 80;
const MAX_WHOLE_RANGES_WITH_PATH = 32;
/** Of any one long list of ranges, at most this many get boxes. */
const MAX_LISTED_BOXES = 60;

/** Returns the ranges that show a lookup. @param {Lookup} lookup */
function rangesOfLookup({ steps, blocks, highlighted }) {
  return [
    ...steps.map((step) => step.range),
    ...blocks.slice(0, MAX_LISTED_BOXES),
    ...[...highlighted].slice(0, MAX_LISTED_BOXES),
  ];
}

/**
 * Returns the neighbours of a range, and the ranges that it points to.
 * @param {Snapshot} snapshot @param {ByteRange} range
 */
function rangesAround(snapshot, range) {
  const before = 10;
  const after = 14;
  const neighbours = snapshot.ranges.slice(Math.max(range.index - before, 0), range.index + 1 + after);
  const targets = pointerArrows(snapshot, range).map(({ to }) => to);
  return [...neighbours, ...targets];
}

/**
 * Returns the ranges to show when nothing is selected: some of what the checkpoint changed, the first with findings,
 * and the two ends of the image.
 * @param {Snapshot} snapshot
 */
function rangesOfOverview({ ranges, changes, findings }) {
  const perEndOfChange = 15;
  const maxWithFindings = 20;
  const atImageEnd = 4;
  const changed = [...changes.values()].flatMap(
    (list) => [...list.slice(0, perEndOfChange), ...list.slice(-perEndOfChange)]);
  const atImageStart = changed.length > 0 ? 1 : MAX_LISTED_BOXES;
  return [
    ...changed,
    ...[...findings.keys()].slice(0, maxWithFindings),
    ...ranges.slice(0, atImageStart),
    ...ranges.slice(-atImageEnd),
  ];
}

/** Returns the ranges that get a box, in order. @param {PageState} state */
function rangesToShow({ snapshot, lookup, range }) {
  const maxWhole = lookup ? MAX_WHOLE_RANGES_WITH_PATH : MAX_WHOLE_RANGES;
  if (snapshot.ranges.length <= maxWhole) return snapshot.ranges;
  let wanted;
  if (lookup) wanted = rangesOfLookup(lookup);
  else if (range) wanted = rangesAround(snapshot, range);
  else wanted = rangesOfOverview(snapshot);
  if (range) wanted.push(range);
  return [...new Set(wanted)].sort((left, right) => left.index - right.index);
}

/**
 * Returns the numbers of the steps that read a range, such as "2,5,8", or "".
 * @param {Lookup} lookup @param {ByteRange} range
 */
function stepNumbersOf(lookup, range) {
  const maxShown = 5;
  const numbers = [];
  for (const [index, step] of lookup.steps.entries()) {
    if (step.range === range) numbers.push(index + 1);
  }
  return numbers.slice(0, maxShown).join(",") + (numbers.length > maxShown ? ELLIPSIS : "");
}

/**
 * Returns the tags on a range's box: one for its findings, and one for its steps of the lookup or, if there is no
 * lookup, for what the checkpoint did to it.
 * @param {PageState} state @param {ByteRange} range
 */
function makeTags({ snapshot, lookup }, range) {
  const tags = [];
  const findings = snapshot.findings.get(range);
  if (findings) {
    const severity = findings.some(isError) ? "error" : "warning";
    tags.push(makeElement("span", `tag ${severity}`, severity));
  }
  if (lookup) {
    const numbers = stepNumbersOf(lookup, range);
    if (numbers) tags.push(makeElement("span", "tag step", numbers));
  } else {
    const change = snapshot.changeOf(range);
    if (change) tags.push(makeElement("span", `tag ${change}`, change));
  }
  return tags;
}

/** Returns a range's box, which is a button that selects it. @param {PageState} state @param {ByteRange} range */
function makeBox(state, range) {
  const maxPathLength = 21;
  const { snapshot, lookup } = state;
  const { extent } = range;
  const detail = extent ? fitEnd(snapshot.ownerPathOf(extent), maxPathLength) : sizeText(range.length);
  const box = makeElement("button", "box",
    makeElement("span", "label", snapshot.labelOf(range)),
    makeElement("span", "detail", detail),
    makeElement("span", "offset", String(range.offset)),
    makeElement("span", "tags", ...makeTags(state, range)));
  applyKindStyle(box, range.kind);
  box.classList.toggle("dead", range.kind === snapshot.layouts.deadKind);
  box.classList.toggle("dim", lookup !== null && !lookup.highlighted.has(range));
  if (extent && extent.kind !== range.kind) { // its left edge keeps the colour that it had when it was live
    box.classList.add("old");
    box.style.borderLeftColor = extent.kind.colour;
  }
  box.title = snapshot.titleOf(range);
  box.setAttribute("aria-pressed", String(range === state.range));
  box.onclick = () => state.selectByte(range.offset, range);
  return box;
}

/**
 * Returns the gap that stands for the ranges from one index to before another. A click selects the middle one.
 * @param {PageState} state @param {number} first @param {number} end
 */
function makeGap(state, first, end) {
  const { ranges, covered } = state.snapshot;
  const middle = ranges[Math.floor((first + end) / 2)];
  const bytes = (ranges[end]?.offset ?? covered) - ranges[first].offset;
  const gap = makeElement("button", "box gap",
    makeElement("span", "", `${end - first} more`),
    makeElement("span", "", sizeText(bytes)));
  gap.title = "Go to the middle of these";
  gap.onclick = () => state.selectByte(middle.offset, middle);
  return gap;
}

/** @typedef {{label: string, detail: string}} Caption */

/**
 * Returns the captions of the segments in use and of the checkpoints, keyed by where each ends.
 * @param {Snapshot} snapshot
 */
function captionsOf({ layouts, age }) {
  const { segments, segmentSize } = layouts.data;
  /** @type {Map<number, Caption>} */
  const captions = new Map();
  for (const [index, percent] of segments.entries()) {
    if (percent === 0) continue;
    const number = index + 1;
    captions.set(number * segmentSize, { label: `segment ${number} ends`, detail: `${percent}% live` });
  }
  for (const { number, end, summary } of layouts.checkpoints.slice(age)) {
    if (number > 0) captions.set(end, { label: `checkpoint ${number} ends`, detail: summary });
  }
  return captions;
}

/** @param {Caption} caption */
function makeCaption({ label, detail }) {
  const element = makeElement("div", "caption", makeElement("b", "", label), makeElement("span", "", detail));
  element.title = `${label}: ${detail}`;
  return element;
}

class FigureView {
  /** @param {PageState} state */
  constructor(state) {
    this.state = state;
    this.element = byId("boxes");
    this.renderedSnapshot = state.snapshot;
    /** @type {Map<ByteRange, HTMLElement>} The box of each range that is shown. */
    this.boxes = new Map();
    this.element.onkeydown = (event) => this.onKey(event);
  }

  /** Returns all the boxes, gaps and captions in order, and sets `boxes`. A caption ends its row. */
  makeChildren() {
    const { state } = this;
    const captions = captionsOf(state.snapshot);
    const rangeCount = state.snapshot.ranges.length;
    const children = [];
    let nextIndex = 0;
    this.boxes.clear();
    for (const range of rangesToShow(state)) {
      if (range.index > nextIndex) children.push(makeGap(state, nextIndex, range.index));
      const box = makeBox(state, range);
      this.boxes.set(range, box);
      children.push(box);
      const caption = captions.get(endOf(range));
      if (caption) children.push(makeCaption(caption), makeElement("div", "break"));
      nextIndex = range.index + 1;
    }
    if (nextIndex < rangeCount) children.push(makeGap(state, nextIndex, rangeCount));
    return children;
  }

  /** Redraws the boxes. It scrolls to the selected one, or after a move of the slider to the end of the log. */
  render() {
    const { snapshot, range, lookup } = this.state;
    const hadFocus = this.element.contains(document.activeElement);
    const children = this.makeChildren();
    this.element.replaceChildren(...children);

    // Only one box can be reached by Tab. The arrow keys reach the others.
    const currentRange = range ?? lookup?.steps[0]?.range ?? snapshot.ranges[0];
    const current = this.boxes.get(currentRange) ?? children[0];
    for (const button of this.element.querySelectorAll("button")) button.tabIndex = button === current ? 0 : -1;
    if (hadFocus) current?.focus({ preventScroll: true });

    if (range) scrollPaneTo(current, byId("map"));
    else if (snapshot !== this.renderedSnapshot && !lookup) scrollPaneTo(this.element.lastElementChild, byId("map"));
    this.renderedSnapshot = snapshot;
  }

  /**
   * Returns the range whose box is nearest in the next row, if there is such a row.
   * @param {ByteRange} from @param {number} direction 1 for the row below, or -1 for the row above.
   */
  rangeInNextRow(from, direction) {
    const verticalWeight = 100; // so that a nearer row always wins
    const origin = /** @type {HTMLElement} */ (this.boxes.get(from));
    let nearest;
    let nearestDistance = Infinity;
    for (const [range, box] of this.boxes) {
      const vertical = (box.offsetTop - origin.offsetTop) * direction;
      const distance = vertical * verticalWeight + Math.abs(box.offsetLeft - origin.offsetLeft);
      if (vertical <= 0 || distance >= nearestDistance) continue;
      nearest = range;
      nearestDistance = distance;
    }
    return nearest;
  }

  /** Moves the selection for the arrow keys, Home and End. @param {KeyboardEvent} event */
  onKey(event) {
    const { ranges } = this.state.snapshot;
    const shown = [...this.boxes.keys()];
    const from = shown.find((range) => this.boxes.get(range) === event.target) ?? shown[0];
    /** @type {Record<string, () => ByteRange | undefined>} */
    const moves = {
      ArrowRight: () => ranges[from.index + 1],
      ArrowLeft: () => ranges[from.index - 1],
      ArrowDown: () => this.rangeInNextRow(from, 1),
      ArrowUp: () => this.rangeInNextRow(from, -1),
      Home: () => ranges[0],
      End: () => ranges.at(-1),
    };
    if (!(event.key in moves) || isShortcut(event)) return;
    event.preventDefault();
    const to = moves[event.key]();
    if (to) this.state.selectByte(to.offset, to, { isTransient: true });
  }
}

// ---- Finding the arrows ----

/** @typedef {{from: ByteRange, to: ByteRange, isInumber: boolean}} Arrow */

const MAX_ARROWS_PER_BOX = 40;
const MAX_FOLLOWED_INDIRECT_BLOCKS = 30;

/**
 * Returns an arrow to each range that the fields of a range lead to.
 * @param {Snapshot} snapshot @param {ByteRange | null | undefined} from @returns {Arrow[]}
 */
function pointerArrows(snapshot, from) {
  if (!from?.extent) return [];
  const { layouts } = snapshot;
  const age = Math.max(snapshot.age, from.extent.newest); // an old inumber names the inode of its own time
  /** @type {Map<ByteRange, Arrow>} */
  const arrows = new Map();
  for (const field of layouts.fieldsOf(from.extent)) {
    if (arrows.size === MAX_ARROWS_PER_BOX) break;
    const target = layouts.targetOf(field, age);
    if (target < 0 || target >= snapshot.covered) continue;
    const to = snapshot.rangeAt(target);
    arrows.set(to, { from, to, isInumber: field.inumber >= 0 });
  }
  return [...arrows.values()];
}

/**
 * Returns the arrows to the blocks of a lookup's target, from its inode, its indirect blocks or the FAT. The first
 * block is left out, as a step of the lookup leads there.
 * @param {Snapshot} snapshot @param {Lookup} lookup @returns {Arrow[]}
 */
function blockArrows(snapshot, { steps, blocks, highlighted }) {
  const inode = steps.findLast((step) => step.range.kind.name === "inode")?.range;
  const from = inode ?? [...highlighted].find((range) => range.kind.name === "table");
  const indirectBlocks = [...highlighted].filter((range) => range.kind.name === "indirect");
  if (indirectBlocks.length > 0) {
    const sources = [from, ...indirectBlocks.slice(0, MAX_FOLLOWED_INDIRECT_BLOCKS)];
    const arrows = sources.flatMap((range) => pointerArrows(snapshot, range));
    return arrows.filter(({ to }) => to !== blocks[0]);
  }
  if (!from) return [];
  return blocks.slice(1, MAX_LISTED_BOXES).map((to) => ({ from, to, isInumber: false }));
}

/**
 * Returns the arrows of a lookup's steps, and those to its target's blocks.
 * @param {Snapshot} snapshot @param {Lookup} lookup
 */
function lookupArrows(snapshot, lookup) {
  /** @type {Arrow[]} */
  const arrows = [];
  for (const { range, target, isInumber } of lookup.steps) {
    if (target > 0 && target < snapshot.covered) arrows.push({ from: range, to: snapshot.rangeAt(target), isInumber });
  }
  arrows.push(...blockArrows(snapshot, lookup));
  return arrows.filter(({ to }) => lookup.highlighted.has(to));
}

// ---- Routing and drawing the arrows ----
//
// No arrow crosses a box. Each runs along the channel above its row. To reach another row it takes the side channel,
// at the left of the boxes. The arrows that leave one box share their lines.

/**
 * An arrow's two ends, in pixels. Both are on the top edge of a box.
 * @typedef {object} PlacedArrow
 * @property {string} lineKey The same for arrows that share their lines.
 * @property {string} className
 * @property {number} tailX
 * @property {number} tailY
 * @property {number} headX
 * @property {number} headY
 */

// In pixels.
const ROW_CHANNEL_WIDTH = 13;
const FIRST_LANE_HEIGHT = 10;
const MAX_LANE_PITCH = 6;

/** The straight lines in one channel. Each is put in a lane where it touches no other. */
class Channel {
  /** @param {number} width In pixels. */
  constructor(width) {
    this.width = width;
    /** @type {Map<string, {low: number, high: number, lane: number}>} */
    this.lines = new Map();
    this.lanePitch = 0;
  }

  /**
   * Makes a line long enough to reach some points, and adds it if need be.
   * @param {string} key @param {...number} points
   */
  extendLine(key, ...points) {
    const line = this.lines.get(key);
    if (line) points.push(line.low, line.high);
    this.lines.set(key, { low: Math.min(...points), high: Math.max(...points), lane: 0 });
  }

  /** Gives each line, shortest first, the lowest lane that is free, and spaces the lanes to fit the channel. */
  assignLanes() {
    const lines = [...this.lines.values()];
    lines.sort((left, right) => (left.high - left.low) - (right.high - right.low));
    for (const [index, line] of lines.entries()) {
      const overlapping = lines.slice(0, index).filter(({ low, high }) => low <= line.high && line.low <= high);
      while (overlapping.some(({ lane }) => lane === line.lane)) line.lane++;
    }
    const lastLane = Math.max(1, ...lines.map(({ lane }) => lane));
    this.lanePitch = Math.min(this.width / lastLane, MAX_LANE_PITCH);
  }

  /** Returns how many pixels a line is from the first lane. @param {string} key */
  distanceOf(key) {
    const lane = this.lines.get(key)?.lane ?? 0;
    return Math.round(lane * this.lanePitch);
  }
}

/**
 * Finds the ends of each arrow that joins two boxes. An inumber's ends are further in than a pointer's.
 * @param {Arrow[]} arrows @param {Map<ByteRange, HTMLElement>} boxes
 */
function placeArrows(arrows, boxes) {
  /** @type {PlacedArrow[]} */
  const placed = [];
  for (const { from, to, isInumber } of arrows) {
    const fromBox = boxes.get(from);
    const toBox = boxes.get(to);
    if (!fromBox || !toBox || fromBox === toBox) continue;
    const inset = isInumber ? 20 : 10;
    placed.push({
      lineKey: `${from.index} ${isInumber}`,
      className: isInumber ? "inumber" : from.kind.name,
      tailX: fromBox.offsetLeft + fromBox.offsetWidth - inset,
      tailY: fromBox.offsetTop,
      headX: toBox.offsetLeft + inset + 1,
      headY: toBox.offsetTop,
    });
  }
  return placed;
}

/** The channels of the figure, with a lane for every line of some arrows. */
class ArrowRouter {
  /** @param {PlacedArrow[]} arrows @param {number} sideX Where the first lane of the side channel is. */
  constructor(arrows, sideX) {
    this.sideX = sideX;
    this.sideChannel = new Channel(sideX);
    /** @type {Map<number, Channel>} Keyed by the y of the row below the channel. */
    this.rowChannels = new Map();
    for (const arrow of arrows) this.addLines(arrow);
    this.sideChannel.assignLanes();
    for (const channel of this.rowChannels.values()) channel.assignLanes();
  }

  /** Returns the channel above a row, and adds it if need be. @param {number} rowY */
  channelAbove(rowY) {
    const channel = this.rowChannels.get(rowY) ?? new Channel(ROW_CHANNEL_WIDTH);
    this.rowChannels.set(rowY, channel);
    return channel;
  }

  /** Adds one line for an arrow within a row, or three for one that changes rows. @param {PlacedArrow} arrow */
  addLines({ lineKey, tailX, tailY, headX, headY }) {
    if (tailY === headY) {
      this.channelAbove(tailY).extendLine(lineKey, tailX, headX);
      return;
    }
    this.channelAbove(tailY).extendLine(lineKey, tailX, 0);
    this.sideChannel.extendLine(lineKey, tailY, headY);
    this.channelAbove(headY).extendLine(lineKey, 0, headX);
  }

  /** Returns the y of a line in the channel above a row. @param {string} lineKey @param {number} rowY */
  lineY(lineKey, rowY) {
    return rowY - FIRST_LANE_HEIGHT - this.channelAbove(rowY).distanceOf(lineKey);
  }

  /** Returns the SVG path of an arrow, which stops inside its head. @param {PlacedArrow} arrow */
  pathOf({ lineKey, tailX, tailY, headX, headY }) {
    let path = `M${tailX} ${tailY}V${this.lineY(lineKey, tailY)}`;
    if (tailY !== headY) path += `H${this.sideX - this.sideChannel.distanceOf(lineKey)}V${this.lineY(lineKey, headY)}`;
    return `${path}H${headX}V${headY - 5}`;
  }
}

/** @param {string} path @param {string} className */
function makeSvgPath(path, className) {
  const element = document.createElementNS(SVG_NAMESPACE, "path");
  element.setAttribute("d", path);
  element.setAttribute("class", className);
  return element;
}

/**
 * Draws the arrows of the selected path's lookup, or else the pointers of the selected range.
 * @param {PageState} state @param {Map<ByteRange, HTMLElement>} boxes
 */
function renderArrows({ snapshot, lookup, range }, boxes) {
  const sideX = byId("boxes").offsetLeft - 4;
  const arrows = placeArrows(lookup ? lookupArrows(snapshot, lookup) : pointerArrows(snapshot, range), boxes);
  const router = new ArrowRouter(arrows, sideX);
  const elements = [];
  for (const arrow of arrows) {
    elements.push(makeSvgPath(router.pathOf(arrow), arrow.className));
    elements.push(makeSvgPath(`M${arrow.headX} ${arrow.headY}l-4 -7h8z`, `${arrow.className} head`));
  }
  byId("arrows").replaceChildren(...elements);
}
