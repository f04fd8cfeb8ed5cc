// What is chosen: a checkpoint, a path and a byte. The address holds all three.

class Choice {
  /** @param {Atlas} atlas @param {() => void} changed */
  constructor(atlas, changed) {
    this.atlas = atlas;
    this.changed = changed;
    this.scene = new Scene(atlas, 0);
    this.path = "";
    this.offset = -1;
    /** @type {Lookup | null} */
    this.lookup = null;
    /** @type {Tile | null} */
    this.tile = null;
    /** What the address asked for, and the page lacks. */
    this.complaint = "";
    this.wasPassing = false;
  }

  address() {
    const parts = [];
    if (this.scene.age > 0) parts.push(`at=${this.scene.moment.number}`);
    if (this.path) parts.push(`path=${encodeURIComponent(this.path).replaceAll("%2F", "/")}`);
    if (this.offset >= 0) parts.push(`offset=${this.offset}`);
    return `#${parts.join("&") || "all"}`;
  }

  /** @param {number} age @param {string} path @param {number} offset @param {Tile | null} tile */
  set(age, path, offset, tile = null) {
    const isSameWay = age === this.scene.age && path === this.path;
    if (age !== this.scene.age) this.scene = new Scene(this.atlas, age);
    if (!isSameWay) {
      const spelling = spellingsOf(path).find((text) => this.scene.trailTo(text).length > 0);
      this.path = path && (spelling ?? path);
      this.lookup = lookUp(this.scene, this.path);
      this.scene.alias = this.lookup ? { id: this.lookup.trail[this.lookup.trail.length - 1].id, path: this.path } : null;
    }
    this.offset = offset;
    this.tile = tile ?? (offset >= 0 && offset < this.scene.covered ? this.scene.tileAt(offset) : null);
    this.complaint = "";
  }

  readAddress() {
    const asked = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
    const at = asked.get("at");
    const age = this.atlas.data.moments.findLastIndex((moment) => moment.number > 0 && String(moment.number) === at);
    const start = this.atlas.names[this.atlas.data.start];
    const path = location.hash || !start ? asked.get("path") ?? "" : pathOf(start);
    this.set(Math.max(age, 0), path, parseOffset(asked.get("offset") ?? ""));
    this.wasPassing = false;
    if (at !== null && age < 0) this.complaint = `This page has no checkpoint ${at}, so it shows the newest.`;
    this.changed();
  }

  /** @param {boolean} isPassing A step of a slider or an arrow key, of which Back undoes a whole series. */
  publish(isPassing) {
    if (isPassing && this.wasPassing) location.replace(this.address());
    else location.hash = this.address();
    this.wasPassing = isPassing;
    this.changed();
  }

  /** @param {number} age */
  chooseAge(age) {
    this.set(Math.min(Math.max(age, 0), this.atlas.data.moments.length - 1), this.path, this.offset);
    this.publish(true);
  }

  /** @param {string} path */
  choosePath(path, isPassing = false, age = this.scene.age) {
    this.set(age, path, -1);
    this.publish(isPassing);
  }

  /** The path stays chosen while the byte is on its way. @param {number} offset @param {Tile | null} tile */
  chooseByte(offset, tile = null, isPassing = false) {
    this.set(this.scene.age, this.path, offset, tile);
    if (!this.tile || !this.lookup?.lit.has(this.tile)) this.set(this.scene.age, "", offset, tile);
    this.publish(isPassing);
  }
}

/** Decimal or hex; -1 if it is neither. @param {string} text */
function parseOffset(text) {
  return /^(\d{1,15}|0x[\da-f]{1,12})$/i.test(text) ? Number(text) : -1;
}

/** What someone may mean by a path: as it is, or as a shell would take it. @param {string} path */
function spellingsOf(path) {
  return [path, path.replaceAll("\\", "\\\\"), path.trim()].flatMap((text) => {
    const names = [];
    for (const name of text.split("/")) {
      if (name === "..") names.pop();
      else if (name && name !== ".") names.push(name);
    }
    return [text, `/${names.join("/")}`];
  });
}
