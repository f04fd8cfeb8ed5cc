// The image to scale. The strip along each row's top marks even the smallest structures.

class ChartView {
  /** @param {Choice} choice */
  constructor(choice) {
    const { segments, segmentSize, usedEnd } = choice.atlas.data;
    const usedSegments = Math.max(segments.findLastIndex((share) => share > 0) + 1, 1);
    this.choice = choice;
    this.canvas = /** @type {HTMLCanvasElement} */ (byId("chart"));
    this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    this.end = Math.max(segmentSize > 0 ? usedSegments * segmentSize : usedEnd, 1);
    this.rows = segmentSize > 0 ? usedSegments : Math.min(Math.ceil(choice.scene.tiles.length / 200) || 1, 8);
    this.gap = this.rows > 8 ? 3 : 8;
    this.strip = this.rows > 8 ? 3 : 6;
    this.height = this.rows > 8 ? 9 : this.rows > 2 ? 22 : 30;
    this.width = 0;
    /** @type {Scene | null} */
    this.sampled = null;
    /** @type {Tile[]} For each pixel of the rows, the tile that has most of it, */
    this.bodies = [];
    /** @type {Tile[]} and the rarest structure in it. */
    this.traces = [];
    this.canvas.onmousemove = (event) => {
      const tile = this.tileUnder(event);
      this.canvas.title = tile ? `${choice.scene.titleOf(tile)}, at ${tile.offset}` : "";
    };
    this.canvas.onclick = (event) => {
      const tile = this.tileUnder(event);
      if (tile) choice.chooseByte(tile.offset, tile);
    };
  }

  /** @param {MouseEvent} event @returns {Tile | undefined} */
  tileUnder({ offsetX, offsetY }) {
    const pitch = this.gap + this.height;
    const pixel = Math.floor(offsetY / pitch) * this.width + Math.min(Math.floor(offsetX), this.width - 1);
    return (offsetY % pitch < this.gap + this.strip ? this.traces : this.bodies)[pixel];
  }

  /** @param {number} offset */
  pixelOf(offset) {
    return Math.min(offset / this.end, 1) * this.width * this.rows;
  }

  sample() {
    const rarity = ["table", "summary", "inode", "directory", "imap", "bitmap", "pending", "superblock", "checkpoint"];
    const ranks = new Map(this.choice.atlas.data.kinds.map((kind) => [kind, rarity.indexOf(kind.name)]));
    /** @param {Tile | undefined} tile */
    const rank = (tile) => (tile ? ranks.get(tile.kind) ?? -1 : -2);
    const shares = new Float64Array(this.width * this.rows);
    [this.sampled, this.bodies, this.traces] = [this.choice.scene, [], []];
    for (const tile of this.sampled.tiles) {
      const [from, to] = [this.pixelOf(tile.offset), this.pixelOf(tile.offset + tile.length)];
      for (let pixel = Math.floor(from); pixel < to; pixel++) {
        const share = Math.min(to, pixel + 1) - Math.max(from, pixel);
        if (share > shares[pixel]) [shares[pixel], this.bodies[pixel]] = [share, tile];
        const isFilling = this.bodies[pixel] === tile && rank(this.traces[pixel]) < 0;
        if (isFilling || rank(tile) > rank(this.traces[pixel])) this.traces[pixel] = tile;
      }
    }
  }

  /** @param {Kind} kind */
  fillOf(kind) {
    if (!kind.pattern) return kind.colour;
    const tile = make("canvas", "");
    tile.width = tile.height = 6;
    const pen = /** @type {CanvasRenderingContext2D} */ (tile.getContext("2d"));
    pen.fillStyle = kind.colour;
    pen.fillRect(0, 0, 6, 6);
    pen.strokeStyle = "#0000002b";
    pen.stroke(new Path2D(kind.pattern));
    return this.pen.createPattern(tile, "repeat") ?? kind.colour;
  }

  /**
   * Calls `draw` for each piece of a range of pixels that lies in one row.
   * @param {number} from @param {number} to @param {(x: number, y: number, width: number) => void} draw
   */
  across(from, to, draw) {
    for (let at = Math.min(from, this.width * this.rows - 1); at < Math.min(to, this.width * this.rows);) {
      const row = Math.floor(at / this.width);
      const end = Math.min(to, (row + 1) * this.width);
      draw(at - row * this.width, row * (this.gap + this.height) + this.gap, end - at);
      at = end;
    }
  }

  /**
   * @template T
   * @param {Tile[]} pixels
   * @param {(tile: Tile) => T} keyOf
   * @param {(key: T, x: number, y: number, width: number) => void} draw For each run of pixels with one key.
   */
  eachRun(pixels, keyOf, draw) {
    for (let first = 0, end = 1; first < pixels.length; first = end++) {
      const key = keyOf(pixels[first]);
      while (end < pixels.length && keyOf(pixels[end]) === key) end++;
      this.across(first, end, (x, y, width) => draw(key, x, y, width));
    }
  }

  /** The name at the top of the tree that a tile belongs to. @param {Tile} tile */
  regionOf({ place, kind }) {
    let name = place?.owner;
    if (!name || place?.kind !== kind) return kind.label;
    for (let depth = 0; name.parent?.parent && depth < 64; depth++) name = name.parent;
    return `/${name.text}`;
  }

  /** @param {Map<Kind, string | CanvasPattern>} fills */
  paintTiles(fills) {
    const { pen, strip, height } = this;
    for (const [pixels, top, bottom] of /** @type {const} */ ([[this.bodies, strip, height], [this.traces, 0, strip]])) {
      this.eachRun(pixels, (tile) => tile.kind, (kind, x, y, width) => {
        pen.fillStyle = fills.get(kind) ?? kind.colour;
        pen.fillRect(x, y + top, width, bottom - top);
      });
    }
    pen.font = "11px system-ui, sans-serif";
    if (this.choice.scene.tiles.length <= 200 || height < 20) return;
    this.eachRun(this.bodies, (tile) => this.regionOf(tile), (label, x, y, width) => {
      const needed = width > 24 ? pen.measureText(label).width + 6 : Infinity;
      if (needed > width) return;
      pen.fillStyle = "#ffffffd0";
      pen.fillRect(x + (width - needed) / 2, y + strip + 1, needed, 14);
      pen.fillStyle = "#111";
      pen.fillText(label, x + (width - needed) / 2 + 3, y + strip + 12);
      pen.fillRect(x, y + strip, 0.5, height - strip);
    });
  }

  /** @param {Tile} tile @param {(x: number, y: number, width: number) => void} draw At least 3 pixels wide. */
  over(tile, draw) {
    if (tile.offset >= this.end) return;
    const from = this.pixelOf(tile.offset);
    this.across(from, Math.max(this.pixelOf(tile.offset + tile.length), from + 3), draw);
  }

  /** @param {Map<Kind, string | CanvasPattern>} fills @param {(name: string) => string} colour */
  paintMarks(fills, colour) {
    const { pen, height, choice } = this;
    const { scene, lookup } = choice;
    pen.fillStyle = `${colour("paper")}b8`;
    if (lookup) this.across(0, this.pixelOf(this.end), (x, y, width) => pen.fillRect(x, y, width, height));
    pen.strokeStyle = colour("faint");
    this.across(0, this.pixelOf(this.end), (x, y, width) => pen.strokeRect(x + 0.5, y + 0.5, width - 1, height - 1));
    for (const tile of lookup?.lit ?? []) {
      pen.fillStyle = fills.get(tile.kind) ?? "";
      this.over(tile, (x, y, width) => {
        pen.fillRect(x, y, width, height);
        pen.strokeRect(x, y, width, height);
      });
    }
    pen.fillStyle = colour("ink");
    for (const { number, end } of choice.atlas.data.moments.slice(scene.age)) {
      const at = Math.max(this.pixelOf(end) - 1.5, 0);
      if (number > 0) this.across(at, at + 1.5, (x, y, width) => pen.fillRect(x, y - 5, width, 5));
    }
    for (const fate of lookup ? [] : ["new", "died"]) {
      pen.fillStyle = colour(fate === "new" ? "link" : "ink");
      for (const tile of scene.fates.get(fate) ?? []) {
        this.over(tile, (x, y, width) => pen.fillRect(x, y + height + 2, width, fate === "new" ? 4 : 2));
      }
    }
    for (const [tile, flaws] of scene.flawed) {
      pen.fillStyle = colour(flaws.some((flaw) => flaw.severity === "error") ? "error" : "warning");
      const at = this.pixelOf(flaws[0].mark);
      if (tile.offset < this.end) this.across(at, at + 0.01, (x, y) => pen.fill(new Path2D(`M${x} ${y + 1}l-5 -9h10z`)));
    }
    [pen.strokeStyle, pen.lineWidth] = [colour("link"), 3];
    if (choice.tile) this.over(choice.tile, (x, y, width) => pen.strokeRect(x, y - 1, width, height + 2));
  }

  render() {
    const { canvas, choice } = this;
    const [width, height] = [Math.max(canvas.clientWidth, 1), this.rows * (this.gap + this.height) + 7];
    const isStale = width !== this.width || this.sampled !== choice.scene;
    this.width = width;
    if (isStale) this.sample();
    canvas.style.height = `${height}px`;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    this.pen.scale(canvas.width / width, canvas.height / height);
    const fills = new Map(choice.atlas.data.kinds.map((kind) => [kind, this.fillOf(kind)]));
    const style = getComputedStyle(canvas);
    this.paintTiles(fills);
    this.paintMarks(fills, (name) => style.getPropertyValue(`--${name}`).trim());
    byId("scale").textContent = `to scale${this.rows > 1 ? `, ${sizeText(this.end / this.rows)} a row` : ""}`
      + (this.end + 1024 < choice.atlas.data.end ? ", without the free space at its end" : "");
  }
}
