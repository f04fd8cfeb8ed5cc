// The page's state is what the reader has selected: a checkpoint, a path and a byte. Every view is drawn from it. The
// URL's fragment holds all three, as in #at=4&path=/notes&offset=5120, so links and the Back button work.

/** Parses an offset in decimal or hex, and returns -1 if the text is neither. @param {string} text */
function parseOffset(text) {
  return /^(\d{1,15}|0x[\da-f]{1,12})$/i.test(text) ? Number(text) : -1;
}

/** Returns a path as an absolute one, without ".", ".." or extra slashes. @param {string} path */
function normalizePath(path) {
  const names = [];
  for (const name of path.split("/")) {
    if (name === "..") names.pop();
    else if (name && name !== ".") names.push(name);
  }
  return `/${names.join("/")}`;
}

/**
 * Returns what a reader may mean by a typed path, most literal first. The page's names are escaped, so a backslash is
 * also tried doubled.
 * @param {string} path
 */
function spellingsOf(path) {
  const texts = [path, path.replaceAll("\\", "\\\\"), path.trim()];
  return texts.flatMap((text) => [text, normalizePath(text)]);
}

class PageState {
  /** @param {LayoutHistory} layouts @param {() => void} onChange */
  constructor(layouts, onChange) {
    this.layouts = layouts;
    this.onChange = onChange;
    this.snapshot = new Snapshot(layouts, 0);
    /** The selected path, or "". */
    this.path = "";
    /** @type {Lookup | null} Of that path, if the snapshot has it. */
    this.lookup = null;
    /** The selected byte, or -1. */
    this.offset = -1;
    /** @type {ByteRange | null} The range that holds that byte. */
    this.range = null;
    /** A sentence for the reader, if the URL asks for a checkpoint that the page lacks. */
    this.urlProblem = "";
    /** Whether the last change was transient: see `publish`. */
    this.wasTransient = false;
  }

  /** Returns the URL's fragment for this state. */
  fragment() {
    const parts = [];
    if (this.snapshot.age > 0) parts.push(`at=${this.snapshot.checkpoint.number}`);
    if (this.path) parts.push(`path=${encodeURIComponent(this.path).replaceAll("%2F", "/")}`);
    if (this.offset >= 0) parts.push(`offset=${this.offset}`);
    return `#${parts.join("&") || "all"}`;
  }

  /** Sets `path` to the first spelling of a path that exists, if any does, and looks it up. @param {string} path */
  setPath(path) {
    const { snapshot } = this;
    const spelling = spellingsOf(path).find((text) => snapshot.resolve(text).length > 0);
    this.path = path === "" ? "" : spelling ?? path;
    this.lookup = lookUp(snapshot, this.path);
    const target = this.lookup?.components.at(-1);
    snapshot.selectedFile = target ? { inumber: target.inumber, path: this.path } : null;
  }

  /**
   * Changes the state, but neither the URL nor the views.
   * @param {number} age @param {string} path @param {number} offset
   * @param {ByteRange | null} range Which range is meant, as several may hold the offset in a damaged image.
   */
  set(age, path, offset, range = null) {
    const isNewAge = age !== this.snapshot.age;
    if (isNewAge) this.snapshot = new Snapshot(this.layouts, age);
    if (isNewAge || path !== this.path) this.setPath(path);
    this.offset = offset;
    this.range = range;
    if (!range && offset >= 0 && offset < this.snapshot.covered) this.range = this.snapshot.rangeAt(offset);
    this.urlProblem = "";
  }

  /** Takes the state from the URL, and redraws. Without a fragment, it selects the PATH that `map` was given. */
  readUrl() {
    const { checkpoints, names, data } = this.layouts;
    // A plus sign is part of a name, and does not stand for a space.
    const parameters = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
    const wantedNumber = parameters.get("at");
    const age = checkpoints.findLastIndex(({ number }) => number > 0 && String(number) === wantedNumber);
    const startName = names[data.start];
    const path = !location.hash && startName ? pathOf(startName) : parameters.get("path") ?? "";

    this.set(Math.max(age, 0), path, parseOffset(parameters.get("offset") ?? ""));
    this.wasTransient = false;
    if (wantedNumber !== null && age < 0) {
      this.urlProblem = `This page has no checkpoint ${wantedNumber}, so it shows the newest.`;
    }
    this.onChange();
  }

  /**
   * Writes the state to the URL, and redraws.
   * @param {boolean} isTransient The change is one step of the slider or of an arrow key. A series of those makes only
   *     one entry in the browser's history.
   */
  publish(isTransient) {
    if (isTransient && this.wasTransient) location.replace(this.fragment());
    else location.hash = this.fragment();
    this.wasTransient = isTransient;
    this.onChange();
  }

  /** Moves to the checkpoint of an age, or to the nearest that the page has. @param {number} age */
  selectAge(age) {
    const oldest = this.layouts.checkpoints.length - 1;
    this.set(Math.min(Math.max(age, 0), oldest), this.path, this.offset);
    this.publish(true);
  }

  /** Selects a path, or nothing for "", and no byte. @param {string} path */
  selectPath(path, { isTransient = false, age = this.snapshot.age } = {}) {
    this.set(age, path, -1);
    this.publish(isTransient);
  }

  /**
   * Selects a byte. The path stays selected only if its lookup highlights that byte.
   * @param {number} offset @param {ByteRange | null} range
   */
  selectByte(offset, range = null, { isTransient = false } = {}) {
    this.set(this.snapshot.age, this.path, offset, range);
    const isHighlighted = this.range !== null && this.lookup?.highlighted.has(this.range);
    if (!isHighlighted) this.set(this.snapshot.age, "", offset, range);
    this.publish(isTransient);
  }
}
