// The image as it was at one moment: its tree, and its bytes as tiles in order.

/**
 * @typedef {object} Tile
 * @property {number} index
 * @property {number} offset
 * @property {number} length
 * @property {Kind} kind As it is drawn: dead, if its place is.
 * @property {Place | null} place
 */

class Scene {
  /** @param {Atlas} atlas @param {number} age */
  constructor(atlas, age) {
    this.atlas = atlas;
    this.age = age;
    this.moment = atlas.data.moments[age];
    this.end = age === 0 ? atlas.data.end : Math.min(this.moment.end, atlas.data.end);
    /** @type {Name[]} The root, then those that no path reaches. */
    this.tops = [];
    /** @type {Map<number, Name[]>} By their directory's id. */
    this.children = new Map();
    /** @type {Map<number, Name>} The first name of each inode. */
    this.named = new Map();
    /** @type {{id: number, path: string} | null} A file with several names goes by the one that is chosen. */
    this.alias = null;
    this.gatherNames();
    /** @type {Tile[]} */
    this.tiles = [];
    this.covered = 0;
    this.nextSpace = 0;
    this.layTiles();
    /** @type {Map<string, Tile[]>} By fateOf. */
    this.fates = new Map();
    for (const tile of this.tiles) if (this.fateOf(tile)) addTo(this.fates, this.fateOf(tile), tile);
    /** @type {Map<Tile, Flaw[]>} */
    this.flawed = new Map();
    for (const flaw of age === 0 && this.tiles.length > 0 ? atlas.data.flaws : []) {
      addTo(this.flawed, this.tileAt(flaw.mark), flaw);
    }
  }

  gatherNames() {
    for (const name of this.atlas.names) {
      if (!existsAt(name, this.age)) continue;
      if (name.parent) addTo(this.children, name.parent.id, name);
      else this.tops.push(name);
      if (!this.named.has(name.id)) this.named.set(name.id, name);
    }
    if (this.age === 0) return;
    this.tops.sort((a, b) => Number(a.isLost) - Number(b.isLost));
    for (const names of this.children.values()) {
      names.sort((a, b) => Number(a.isDirectory) - Number(b.isDirectory) || (a.text < b.text ? -1 : 1));
    }
  }

  /** @param {number} offset @param {number} length @param {Kind} kind @param {Place | null} place */
  addTile(offset, length, kind, place) {
    this.tiles.push({ index: this.tiles.length, offset, length, kind, place });
    this.covered = Math.max(this.covered, offset + length);
  }

  /** @param {number} end */
  fillTo(end) {
    const { spaces, kinds, segmentSize, segments, fileEnd } = this.atlas.data;
    /** @param {number} until @param {Kind} kind */
    const addSpace = (until, kind) => this.addTile(this.covered, until - this.covered, kind, null);
    while (this.covered < end) {
      const [offset, length, kind] = spaces[this.nextSpace] ?? [end, 1, 0];
      const segment = Math.floor(this.covered / segmentSize);
      const limit = Math.min(end, fileEnd, segments[segment] > 0 ? (segment + 1) * segmentSize : end);
      if (this.covered >= fileEnd) addSpace(end, this.atlas.missing);
      else if (offset + length <= this.covered) this.nextSpace++;
      else if (offset > this.covered) addSpace(Math.min(offset, limit), this.atlas.dead);
      else addSpace(Math.min(offset + length, limit), kinds[kind]);
    }
  }

  layTiles() {
    for (const place of this.atlas.places) {
      const isOld = place.newest > this.age;
      if (place.oldest < this.age || isNote(place) || (isOld && place.offset < this.covered)) continue;
      const isDead = isOld || (!place.isLive && place.kind.name !== "record");
      const end = place.offset + place.length;
      // A file may end without its last block's padding.
      const padding = end === this.atlas.data.fileEnd && this.end - end < 4096 ? Math.max(this.end - end, 0) : 0;
      this.fillTo(place.offset);
      this.addTile(place.offset, place.length + padding, isDead ? this.atlas.dead : place.kind, place);
    }
    this.fillTo(this.end);
  }

  /** The last that starts there or before; of several that start together, the first. @param {number} offset */
  tileAt(offset) {
    let [low, high] = [0, this.tiles.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.tiles[middle].offset <= offset) low = middle;
      else high = middle - 1;
    }
    while (low > 0 && (this.tiles[low - 1].offset === this.tiles[low].offset || !contains(this.tiles[low], offset))) low--;
    return this.tiles[low];
  }

  /** A note is in its table's tile. @param {Place} place */
  tileOf(place) {
    const first = this.tileAt(place.offset);
    for (let i = first.index; this.tiles[i]?.offset <= place.offset; i++) {
      if (this.tiles[i].place === place) return this.tiles[i];
    }
    return first;
  }

  /** @param {Name} name */
  childrenOf(name) {
    return name.hasChildren ? this.children.get(name.id) ?? [] : [];
  }

  /** The names from the top down to a path's, or none if it has none. @param {string} path */
  trailTo(path) {
    const trail = [];
    let rest = path === "/" ? "" : path;
    for (let names = this.tops; ;) {
      const name = names.find(({ text }) => text === rest) ?? names.find(({ text }) => rest.startsWith(`${text}/`));
      if (!name) return [];
      trail.push(name);
      if (name.text === rest) return trail;
      rest = rest.slice(name.text.length + 1);
      names = this.childrenOf(name);
    }
  }

  /** The path that it has now; or if it is dead, that it had last. @param {Place} place */
  ownerOf(place) {
    if (!place.owner) return "";
    if (place.owner.id === this.alias?.id && place.newest <= this.age) return this.alias.path;
    if (place.newest >= this.age) return pathOf(place.owner);
    const texts = [];
    let name = this.named.get(place.owner.id);
    while (name && texts.length <= this.named.size) {
      texts.push(name.text);
      name = name.parent ? this.named.get(name.parent.id) : undefined;
    }
    return texts.reverse().join("/") || "/";
  }

  /** "old inode 3". @param {Tile} tile */
  nameOf({ place, kind }) {
    if (!place) return kind.label;
    return (place.newest > this.age ? "old " : kind === place.kind ? "" : "lost ") + this.atlas.nameOf(place);
  }

  /** "old inode 3 of /notes". @param {Tile} tile */
  titleOf(tile) {
    return this.nameOf(tile) + (tile.place?.owner ? ` of ${this.ownerOf(tile.place)}` : "");
  }

  /** What this moment's checkpoint did to it: "new", "died", "back" or "". @param {Tile} tile */
  fateOf({ place, offset }) {
    if (this.moment.start === 0 || place?.kind.name === "checkpoint") return "";
    if (offset >= this.moment.start) return "new";
    if (!place?.isLive) return "";
    if (place.newest === this.age + 1 && this.moment.number > 0) return "died";
    return this.atlas.data.moments[this.age + 1]?.isDamaged === false && place.oldest === this.age ? "back" : "";
  }
}
