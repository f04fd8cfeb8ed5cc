// A snapshot is the image as it was at one checkpoint: its tree of names, and all its bytes as a list of ranges. The
// views draw the ranges. Each range is one extent, or the space between two.

/**
 * @typedef {object} ByteRange
 * @property {number} index In the snapshot's `ranges`.
 * @property {number} offset
 * @property {number} length
 * @property {Kind} kind As it is drawn, so the dead kind for an old or lost structure.
 * @property {Extent | null} extent
 */

/** The largest block of any format, in bytes. */
const MAX_BLOCK_SIZE = 4096;

/** Orders names as `ls` does: files before directories, each by name. @param {Name} left @param {Name} right */
function compareNames(left, right) {
  if (left.isDirectory !== right.isDirectory) return left.isDirectory ? 1 : -1;
  return left.text < right.text ? -1 : 1;
}

class Snapshot {
  /** @param {LayoutHistory} layouts @param {number} age */
  constructor(layouts, age) {
    this.layouts = layouts;
    this.age = age;
    this.checkpoint = layouts.checkpoints[age];
    this.end = age === 0 ? layouts.data.end : Math.min(this.checkpoint.end, layouts.data.end);

    /** @type {Name[]} The names without a parent: the root, and then the orphans. */
    this.roots = [];
    /** @type {Map<number, Name[]>} The entries of each directory, keyed by its inumber. */
    this.children = new Map();
    /** @type {Map<number, Name>} The first name of each inode, keyed by its inumber. */
    this.firstNames = new Map();
    /** @type {{inumber: number, path: string} | null} The selected file, which may have other names too. */
    this.selectedFile = null;
    this.buildTree();

    /** @type {ByteRange[]} In order of offset. They overlap only in a damaged image. */
    this.ranges = [];
    /** Where the ranges end. */
    this.covered = 0;
    /** While the ranges are built, the first of the data's `spaces` that they have not passed. */
    this.nextSpace = 0;
    this.buildRanges();

    /** @type {Map<string, ByteRange[]>} The ranges that this checkpoint changed, keyed by `changeOf`. */
    this.changes = new Map();
    for (const range of this.ranges) {
      const change = this.changeOf(range);
      if (change) addToList(this.changes, change, range);
    }

    /** @type {Map<ByteRange, Finding[]>} Only the newest state is checked, so any other has none. */
    this.findings = new Map();
    if (age === 0 && this.ranges.length > 0) {
      for (const finding of layouts.findings) addToList(this.findings, this.rangeAt(finding.mark), finding);
    }
  }

  /** Fills in `roots`, `children` and `firstNames` from the names that exist at this age. */
  buildTree() {
    for (const name of this.layouts.names) {
      if (!existsAt(name, this.age)) continue;
      if (name.parent) addToList(this.children, name.parent.inumber, name);
      else this.roots.push(name);
      if (!this.firstNames.has(name.inumber)) this.firstNames.set(name.inumber, name);
    }
    // The names of the newest state come first in the data, and are in order already.
    if (this.age === 0) return;
    this.roots = [...this.roots.filter((name) => !name.isOrphan), ...this.roots.filter((name) => name.isOrphan)];
    for (const names of this.children.values()) names.sort(compareNames);
  }

  /** @param {number} offset @param {number} length @param {Kind} kind @param {Extent | null} extent */
  addRange(offset, length, kind, extent) {
    this.ranges.push({ index: this.ranges.length, offset, length, kind, extent });
    this.covered = Math.max(this.covered, offset + length);
  }

  /** Adds one range without an extent, from where the ranges end. @param {number} end @param {Kind} kind */
  addSpace(end, kind) {
    this.addRange(this.covered, end - this.covered, kind, null);
  }

  /**
   * Adds ranges of free space, tables or dead space until the ranges reach an offset. None of them crosses the end of
   * the file, or of a segment that is in use.
   * @param {number} end
   */
  addSpacesUpTo(end) {
    const { spaces, kinds, segmentSize, segments, fileEnd } = this.layouts.data;
    while (this.covered < end) {
      const [offset, length, kindIndex] = spaces[this.nextSpace] ?? [end, 1, 0];
      const segment = Math.floor(this.covered / segmentSize);
      const segmentEnd = segments[segment] > 0 ? (segment + 1) * segmentSize : end;
      const limit = Math.min(end, fileEnd, segmentEnd);
      if (this.covered >= fileEnd) this.addSpace(end, this.layouts.missingKind);
      else if (offset + length <= this.covered) this.nextSpace++;
      else if (offset > this.covered) this.addSpace(Math.min(offset, limit), this.layouts.deadKind);
      else this.addSpace(Math.min(offset + length, limit), kinds[kindIndex]);
    }
  }

  /**
   * Returns the length of an extent's range. An image file may end without the padding of its last block, which then
   * counts as part of the last extent, and not as missing.
   * @param {Extent} extent
   */
  paddedLength(extent) {
    const padding = this.end - endOf(extent);
    const endsFile = endOf(extent) === this.layouts.data.fileEnd;
    if (endsFile && padding > 0 && padding < MAX_BLOCK_SIZE) return extent.length + padding;
    return extent.length;
  }

  /** Adds a range for each extent of this checkpoint or an older one, and for the space between them. */
  buildRanges() {
    for (const extent of this.layouts.extents) {
      const isWrittenLater = extent.oldest < this.age;
      const isOld = extent.newest > this.age;
      if (isWrittenLater || isTableEntry(extent)) continue;
      if (isOld && extent.offset < this.covered) continue;
      const isLost = !extent.isLive && extent.kind.name !== "record";
      const kind = isOld || isLost ? this.layouts.deadKind : extent.kind;
      this.addSpacesUpTo(extent.offset);
      this.addRange(extent.offset, this.paddedLength(extent), kind, extent);
    }
    this.addSpacesUpTo(this.end);
  }

  /**
   * Returns the range that holds an offset. Of ranges that overlap, it is the one that starts nearest, and of those
   * that start together, the first.
   * @param {number} offset
   */
  rangeAt(offset) {
    const { ranges } = this;
    let low = 0;
    let high = ranges.length - 1;
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (ranges[middle].offset <= offset) low = middle;
      else high = middle - 1;
    }
    while (low > 0 && (ranges[low - 1].offset === ranges[low].offset || !contains(ranges[low], offset))) low--;
    return ranges[low];
  }

  /** Returns an extent's own range, or for an entry of a table, the table's range. @param {Extent} extent */
  rangeOf(extent) {
    const first = this.rangeAt(extent.offset);
    for (let i = first.index; i < this.ranges.length && this.ranges[i].offset <= extent.offset; i++) {
      if (this.ranges[i].extent === extent) return this.ranges[i];
    }
    return first;
  }

  /** @param {Name} name */
  childrenOf(name) {
    if (!name.hasChildren) return [];
    return this.children.get(name.inumber) ?? [];
  }

  /** Returns the name of each component of a path, root first, or [] if there is no such path. @param {string} path */
  resolve(path) {
    const components = [];
    let rest = path === "/" ? "" : path; // the root's text is empty
    let candidates = this.roots;
    for (;;) {
      const target = candidates.find(({ text }) => text === rest);
      if (target) return [...components, target];
      const directory = candidates.find(({ text }) => rest.startsWith(`${text}/`));
      if (!directory) return [];
      components.push(directory);
      rest = rest.slice(directory.text.length + 1);
      candidates = this.childrenOf(directory);
    }
  }

  /** Returns the path of an inode's first name in this snapshot. @param {number} inumber */
  pathOfInode(inumber) {
    const texts = [];
    let name = this.firstNames.get(inumber);
    // The limit ends a loop of directories, which a damaged image may have.
    while (name && texts.length <= this.firstNames.size) {
      texts.push(name.text);
      name = name.parent ? this.firstNames.get(name.parent.inumber) : undefined;
    }
    return texts.reverse().join("/") || "/";
  }

  /**
   * Returns the path of an extent's owner, or "". A dead extent gets the path that it had last.
   * @param {Extent} extent
   */
  ownerPathOf(extent) {
    const { owner } = extent;
    if (!owner) return "";
    if (owner.inumber === this.selectedFile?.inumber && extent.newest <= this.age) return this.selectedFile.path;
    if (extent.newest >= this.age) return pathOf(owner);
    return this.pathOfInode(owner.inumber);
  }

  /** Returns what a range is called: "free space", "inode 3", "old inode 3". @param {ByteRange} range */
  labelOf({ extent, kind }) {
    if (!extent) return kind.label;
    const label = this.layouts.labelOf(extent);
    if (extent.newest > this.age) return `old ${label}`;
    return kind === extent.kind ? label : `lost ${label}`;
  }

  /** Returns a range's label and its owner: "old inode 3 of /notes". @param {ByteRange} range */
  titleOf(range) {
    if (!range.extent?.owner) return this.labelOf(range);
    return `${this.labelOf(range)} of ${this.ownerPathOf(range.extent)}`;
  }

  /**
   * Returns what this checkpoint did to a range: "new" if it appended it, "died" if it made it dead, "back" if it made
   * it live again, or else "".
   * @param {ByteRange} range
   */
  changeOf({ extent, offset }) {
    const isFirstCheckpoint = this.checkpoint.start === 0;
    if (isFirstCheckpoint || extent?.kind.name === "checkpoint") return "";
    if (offset >= this.checkpoint.start) return "new";
    if (!extent?.isLive) return "";
    if (extent.newest === this.age + 1 && this.checkpoint.number > 0) return "died";
    const isOlderSound = this.layouts.checkpoints[this.age + 1]?.isDamaged === false;
    return isOlderSound && extent.oldest === this.age ? "back" : "";
  }
}
