// The chart, which draws the image to scale on a canvas, and the gauges and the legend below it. From top to bottom, a
// row of the chart has
//
//   a gap    for the marks of checkpoints and findings;
//   a strip  with the rarest kind of structure at each pixel, so that even one inode shows;
//   a body   with the range that fills most of each pixel.
//
// A "pixel" here is a position along the rows, as if they were laid end to end.

/** @typedef {(x: number, y: number, width: number) => void} DrawPiece Draws something in one row, whose top is at y. */

/** The kinds that the strip prefers to any other. The rarest, which it prefers most, is last. */
const KINDS_BY_RARITY = [
  "table", "summary", "inode", "directory", "imap", "bitmap", "pending", "superblock", "checkpoint",
];
const RANGES_PER_CHART_ROW = 200;
/** Only a row for each segment can make more than this, and such rows are thin. */
const MAX_TALL_ROWS = 8;

/**
 * Returns the heights of the parts of a row, in pixels. `height` is that of the strip and the body.
 * @param {number} rows
 */
function rowHeightsFor(rows) {
  if (rows > MAX_TALL_ROWS) return { gap: 3, strip: 3, height: 9 };
  return { gap: 8, strip: 6, height: rows > 2 ? 22 : 30 };
}

/**
 * Returns a range's label on the chart: the entry of the root that it is below, or else its kind.
 * @param {ByteRange} range
 */
function regionLabelOf({ extent, kind }) {
  const maxDepth = 64;
  if (!extent?.owner || extent.kind !== kind) return kind.label;
  let name = extent.owner;
  for (let depth = 0; name.parent?.parent && depth < maxDepth; depth++) name = name.parent;
  return `/${name.text}`;
}

class ChartView {
  /** @param {PageState} state */
  constructor(state) {
    const { segments, segmentSize, usedEnd } = state.layouts.data;
    this.state = state;
    this.canvas = /** @type {HTMLCanvasElement} */ (byId("chart"));
    this.context = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    if (segmentSize > 0) { // a row for each segment, up to the last in use
      this.rows = Math.max(segments.findLastIndex((percent) => percent > 0) + 1, 1);
      this.end = this.rows * segmentSize;
    } else {
      const wantedRows = Math.ceil(state.snapshot.ranges.length / RANGES_PER_CHART_ROW);
      this.rows = Math.min(Math.max(wantedRows, 1), MAX_TALL_ROWS);
      this.end = Math.max(usedEnd, 1);
    }
    const { gap, strip, height } = rowHeightsFor(this.rows);
    this.gap = gap;
    this.strip = strip;
    this.height = height;
    this.width = 0;

    /** @type {Snapshot | null} The snapshot that the next two were made from. */
    this.sampledSnapshot = null;
    /** @type {ByteRange[]} For each pixel, the range that the body shows. */
    this.bodyRanges = [];
    /** @type {ByteRange[]} For each pixel, the range that the strip shows. */
    this.stripRanges = [];
    /** @type {Map<Kind, string | CanvasPattern>} */
    this.fills = new Map();

    this.canvas.onmousemove = (event) => {
      const range = this.rangeUnder(event);
      this.canvas.title = range ? `${state.snapshot.titleOf(range)}, at ${range.offset}` : "";
    };
    this.canvas.onclick = (event) => {
      const range = this.rangeUnder(event);
      if (range) state.selectByte(range.offset, range);
    };
  }

  /** Returns the range that is drawn under the mouse. @param {MouseEvent} event @returns {ByteRange | undefined} */
  rangeUnder({ offsetX, offsetY }) {
    const rowPitch = this.gap + this.height;
    const row = Math.floor(offsetY / rowPitch);
    const pixel = row * this.width + Math.min(Math.floor(offsetX), this.width - 1);
    const isInBody = offsetY % rowPitch >= this.gap + this.strip;
    return isInBody ? this.bodyRanges[pixel] : this.stripRanges[pixel];
  }

  /** Returns the pixel at which an offset is drawn, with its fraction. @param {number} offset */
  pixelOf(offset) {
    return Math.min(offset / this.end, 1) * this.width * this.rows;
  }

  /** Chooses the range that the body and the strip show at each pixel. Without a rare one, the strip is as the body. */
  sampleRanges() {
    const { snapshot, layouts } = this.state;
    const rarities = new Map(layouts.kinds.map((kind) => [kind, KINDS_BY_RARITY.indexOf(kind.name)]));
    /** Returns -1 for a kind that is not rare, or for no range. @param {ByteRange | undefined} range */
    const rarityOf = (range) => (range ? rarities.get(range.kind) ?? -1 : -1);
    const largestShares = new Float64Array(this.width * this.rows);
    this.sampledSnapshot = snapshot;
    this.bodyRanges = [];
    this.stripRanges = [];
    for (const range of snapshot.ranges) {
      const from = this.pixelOf(range.offset);
      const to = this.pixelOf(endOf(range));
      for (let pixel = Math.floor(from); pixel < to; pixel++) {
        const share = Math.min(to, pixel + 1) - Math.max(from, pixel);
        if (share > largestShares[pixel]) {
          largestShares[pixel] = share;
          this.bodyRanges[pixel] = range;
        }
        const shown = this.stripRanges[pixel];
        const followsBody = this.bodyRanges[pixel] === range && rarityOf(shown) < 0;
        if (!shown || followsBody || rarityOf(range) > rarityOf(shown)) this.stripRanges[pixel] = range;
      }
    }
  }

  /** Returns the canvas's fill style for a kind: its colour, with its pattern if it has one. @param {Kind} kind */
  makeFill(kind) {
    if (!kind.pattern) return kind.colour;
    const tile = makeElement("canvas", "");
    tile.width = PATTERN_SIZE;
    tile.height = PATTERN_SIZE;
    const context = /** @type {CanvasRenderingContext2D} */ (tile.getContext("2d"));
    context.fillStyle = kind.colour;
    context.fillRect(0, 0, PATTERN_SIZE, PATTERN_SIZE);
    context.strokeStyle = "#0000002b";
    context.stroke(new Path2D(kind.pattern));
    return this.context.createPattern(tile, "repeat") ?? kind.colour;
  }

  /** Returns a colour of the present theme, which page.css defines. @param {string} name */
  themeColour(name) {
    return getComputedStyle(this.canvas).getPropertyValue(`--${name}`).trim();
  }

  /**
   * Splits the pixels between two into a piece for each row, and draws each.
   * @param {number} from @param {number} to @param {DrawPiece} draw
   */
  drawPixels(from, to, draw) {
    const pixelCount = this.width * this.rows;
    let start = Math.min(from, pixelCount - 1);
    while (start < Math.min(to, pixelCount)) {
      const row = Math.floor(start / this.width);
      const end = Math.min(to, (row + 1) * this.width);
      draw(start - row * this.width, row * (this.gap + this.height) + this.gap, end - start);
      start = end;
    }
  }

  /** Draws over a range, widened if it is too narrow to see. @param {ByteRange} range @param {DrawPiece} draw */
  drawRange(range, draw) {
    const minWidth = 3;
    if (range.offset >= this.end) return;
    const from = this.pixelOf(range.offset);
    this.drawPixels(from, Math.max(this.pixelOf(endOf(range)), from + minWidth), draw);
  }

  /**
   * Draws each run of pixels whose ranges have the same key.
   * @template T
   * @param {ByteRange[]} ranges One for each pixel.
   * @param {(range: ByteRange) => T} keyOf
   * @param {(key: T, x: number, y: number, width: number) => void} draw
   */
  drawRuns(ranges, keyOf, draw) {
    let first = 0;
    while (first < ranges.length) {
      const key = keyOf(ranges[first]);
      let end = first + 1;
      while (end < ranges.length && keyOf(ranges[end]) === key) end++;
      this.drawPixels(first, end, (x, y, width) => draw(key, x, y, width));
      first = end;
    }
  }

  /**
   * Fills the strip or the body of every row with the kinds of its ranges.
   * @param {ByteRange[]} ranges One for each pixel. @param {number} top From the row's top. @param {number} height
   */
  paintBand(ranges, top, height) {
    const { context } = this;
    this.drawRuns(ranges, (range) => range.kind, (kind, x, y, width) => {
      context.fillStyle = this.fills.get(kind) ?? kind.colour;
      context.fillRect(x, y + top, width, height);
    });
  }

  /** Labels each region that is wide enough, with a line at its left. Only a large image with tall rows gets labels. */
  paintLabels() {
    const minRowHeight = 20;
    const minRegionWidth = 24;
    const padding = 3;
    const { context, strip, height } = this;
    if (this.state.snapshot.ranges.length <= RANGES_PER_CHART_ROW || height < minRowHeight) return;
    context.font = "11px system-ui, sans-serif";
    this.drawRuns(this.bodyRanges, regionLabelOf, (label, x, y, width) => {
      if (width <= minRegionWidth) return;
      const labelWidth = context.measureText(label).width + 2 * padding;
      if (labelWidth > width) return;
      const left = x + (width - labelWidth) / 2;
      context.fillStyle = "#ffffffd0";
      context.fillRect(left, y + strip + 1, labelWidth, 14);
      context.fillStyle = "#111";
      context.fillText(label, left + padding, y + strip + 12);
      context.fillRect(x, y + strip, 0.5, height - strip);
    });
  }

  /** Dims every row, by covering it with the page's background, partly transparent. */
  dimRows() {
    const { context, height } = this;
    context.fillStyle = `${this.themeColour("paper")}b8`;
    this.drawPixels(0, this.pixelOf(this.end), (x, y, width) => context.fillRect(x, y, width, height));
  }

  outlineRows() {
    const { context, height } = this;
    context.strokeStyle = this.themeColour("faint");
    this.drawPixels(0, this.pixelOf(this.end), (x, y, width) => {
      context.strokeRect(x + 0.5, y + 0.5, width - 1, height - 1);
    });
  }

  /** Paints the ranges that a lookup highlights, at full height and with an outline. @param {Lookup} lookup */
  paintLookup(lookup) {
    const { context, height } = this;
    context.strokeStyle = this.themeColour("faint");
    for (const range of lookup.highlighted) {
      context.fillStyle = this.fills.get(range.kind) ?? "";
      this.drawRange(range, (x, y, width) => {
        context.fillRect(x, y, width, height);
        context.strokeRect(x, y, width, height);
      });
    }
  }

  /** Draws a tick above the row where each checkpoint ends, up to the one that is shown. */
  paintCheckpointTicks() {
    const tickWidth = 1.5;
    const tickHeight = 5;
    const { context } = this;
    const { layouts, snapshot } = this.state;
    context.fillStyle = this.themeColour("ink");
    for (const { number, end } of layouts.checkpoints.slice(snapshot.age)) {
      if (number === 0) continue;
      const from = Math.max(this.pixelOf(end) - tickWidth, 0);
      this.drawPixels(from, from + tickWidth, (x, y, width) => context.fillRect(x, y - tickHeight, width, tickHeight));
    }
  }

  /**
   * Underlines the ranges that the checkpoint changed in one way.
   * @param {string} change @param {string} colourName @param {number} thickness
   */
  underlineChanges(change, colourName, thickness) {
    const { context, height } = this;
    context.fillStyle = this.themeColour(colourName);
    for (const range of this.state.snapshot.changes.get(change) ?? []) {
      this.drawRange(range, (x, y, width) => context.fillRect(x, y + height + 2, width, thickness));
    }
  }

  /** Draws a triangle that points down at the first finding of each range that has any. */
  paintFindings() {
    const { context } = this;
    for (const [range, findings] of this.state.snapshot.findings) {
      if (range.offset >= this.end) continue;
      const pixel = this.pixelOf(findings[0].mark);
      context.fillStyle = this.themeColour(findings.some(isError) ? "error" : "warning");
      this.drawPixels(pixel, pixel + 0.01, (x, y) => context.fill(new Path2D(`M${x} ${y + 1}l-5 -9h10z`)));
    }
  }

  /** Draws a thick outline around the selected range. @param {ByteRange} range */
  outlineSelection(range) {
    const { context, height } = this;
    context.strokeStyle = this.themeColour("link");
    context.lineWidth = 3;
    this.drawRange(range, (x, y, width) => context.strokeRect(x, y - 1, width, height + 2));
  }

  /** Sizes the canvas for the rows and the screen's resolution, which also clears it. */
  resetCanvas() {
    const underlineSpace = 7;
    const { canvas, width } = this;
    const height = this.rows * (this.gap + this.height) + underlineSpace;
    canvas.style.height = `${height}px`;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    this.context.scale(canvas.width / width, canvas.height / height);
  }

  /** Returns the words beside the chart's heading, on how much a row holds and what is left out. */
  scaleText() {
    const maxUnmentionedBytes = 1024;
    let text = "to scale";
    if (this.rows > 1) text += `, ${sizeText(this.end / this.rows)} a row`;
    if (this.end + maxUnmentionedBytes < this.state.layouts.data.end) text += ", without the free space at its end";
    return text;
  }

  render() {
    const { snapshot, layouts, lookup, range } = this.state;
    const width = Math.max(this.canvas.clientWidth, 1);
    const isStale = width !== this.width || this.sampledSnapshot !== snapshot;
    this.width = width;
    if (isStale) this.sampleRanges();
    this.resetCanvas();
    this.fills = new Map(layouts.kinds.map((kind) => [kind, this.makeFill(kind)]));

    this.paintBand(this.bodyRanges, this.strip, this.height - this.strip);
    this.paintBand(this.stripRanges, 0, this.strip);
    this.paintLabels();
    if (lookup) this.dimRows();
    this.outlineRows();
    if (lookup) this.paintLookup(lookup);
    this.paintCheckpointTicks();
    if (!lookup) {
      this.underlineChanges("new", "link", 4);
      this.underlineChanges("died", "ink", 2);
    }
    this.paintFindings();
    if (range) this.outlineSelection(range);
    byId("scale").textContent = this.scaleText();
  }
}

// ---- Below the chart ----

/** Draws a gauge for each segment, which is a button that selects the segment's first byte. @param {PageState} state */
function renderSegmentGauges(state) {
  const { segments, segmentSize } = state.layouts.data;
  const gauges = segments.map((percent, index) => {
    const gauge = makeElement("button", "", makeElement("b", "", String(index + 1)), `\n${percent}%`);
    gauge.title = `segment ${index + 1}: ${percent}% live`;
    gauge.tabIndex = -1; // the keyboard reaches the same bytes through the boxes
    gauge.style.setProperty("--share", `${percent}%`);
    gauge.onclick = () => state.selectByte(index * segmentSize);
    return gauge;
  });
  byId("segments").replaceChildren(...gauges);
}

/** Lists each kind in a snapshot with its total size, and then what the underlines mean. @param {Snapshot} snapshot */
function renderLegend(snapshot) {
  /** @type {Map<Kind, number>} */
  const totals = new Map();
  for (const { kind, length } of snapshot.ranges) totals.set(kind, (totals.get(kind) ?? 0) + length);

  const items = [];
  for (const kind of snapshot.layouts.kinds) {
    const total = totals.get(kind);
    if (total === undefined) continue;
    const size = makeElement("span", "faint", sizeText(total));
    items.push(makeElement("span", "", makeSwatch(kind), `${kind.label} `, size));
  }
  for (const [change, label] of [["new", "appended"], ["died", "died"]]) {
    if (!snapshot.changes.has(change)) continue;
    items.push(makeElement("span", "", makeElement("span", `underline ${change}`), label));
  }
  byId("legend").replaceChildren(...items);
}
