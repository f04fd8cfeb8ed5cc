// The atlas that page.c wrote, unpacked. The scripts of this folder are joined into one, in any order.

/**
 * @typedef {object} Kind
 * @property {string} name
 * @property {string} label
 * @property {string} colour
 * @property {string} ink
 * @property {string} pattern An SVG path for a tile of 6 by 6, or "".
 *
 * @typedef {{number: number, since: number, start: number, end: number, isDamaged: boolean, time: string,
 *     summary: string}} Moment Its log grew from `start`, where checkpoint `since` ended. A number of 0 is none.
 * @typedef {{severity: string, code: string, offset: number, mark: number, words: string, path: string}} Flaw
 *     It is drawn at its mark.
 *
 * @typedef {[structure: string]} HeadingRow Its number, first inumber (or -1) and span of inumbers follow.
 * @typedef {[label: string, length: number, unit: number]} NumberRow Its value follows. A unit of -1 is an inumber.
 * @typedef {[label: string, length: number, meaning: string, hex: string, target: number, inumber: number]} WholeRow
 *
 * @typedef {object} Packed
 * @property {string} title
 * @property {number} start The name to open at, or -1.
 * @property {number} end
 * @property {number} usedEnd Short of a long free tail.
 * @property {number} fileEnd
 * @property {number} blockSize
 * @property {number} errors
 * @property {number} warnings
 * @property {number} segmentSize
 * @property {number[]} segments How much of each is live, in percent.
 * @property {Kind[]} kinds
 * @property {Moment[]} moments By age: the newest is first.
 * @property {Flaw[]} flaws
 * @property {string[]} limits
 * @property {[offset: number, length: number, kind: number][]} spaces What no place has is one of these, or dead.
 * @property {[text: string, parent: number, id: number, size: number, type: number, newest: number,
 *     oldest: number][]} names The type indexes `types`, or is -1 for a directory with entries.
 * @property {string[]} types
 * @property {[structure: string, kind: number, length: number, newest: number, oldest: number,
 *     isLive: number][]} shapes
 * @property {number[]} places Four numbers each: its shape, its distance from the last one's end, its owner, and
 *     its number or first block.
 * @property {(number | string)[][]} details A place's index, then for each field an index into `rows` and what
 *     follows that. A string is a preview.
 * @property {(HeadingRow | NumberRow | WholeRow)[]} rows
 */

/**
 * @typedef {object} Name
 * @property {string} text
 * @property {Name | null} parent
 * @property {boolean} isLost No path reaches it, and no directory names it.
 * @property {number} id
 * @property {number} size
 * @property {string} type
 * @property {boolean} isDirectory
 * @property {boolean} hasChildren
 * @property {number} newest
 * @property {number} oldest
 *
 * @typedef {object} Place
 * @property {string} structure
 * @property {number} number Which of them, or for blocks the first one's index in its file; or -1.
 * @property {Kind} kind
 * @property {number} offset
 * @property {number} length
 * @property {Name | null} owner
 * @property {boolean} isLive
 * @property {number} newest
 * @property {number} oldest
 * @property {(number | string)[] | null} packed Its fields, unless they were left out.
 *
 * @typedef {object} Field
 * @property {number} offset
 * @property {number} length
 * @property {string} label
 * @property {string} meaning
 * @property {string} hex
 * @property {number} target An offset, or 0.
 * @property {number} inumber Or -1.
 * @property {number} first It helps to find the inumbers from this one, unless that is -1,
 * @property {number} last to this one.
 * @property {string} preview
 */

/**
 * @template K, V
 * @param {Map<K, V[]>} map
 * @param {K} key
 * @param {V} value
 */
function addTo(map, key, value) {
  const list = map.get(key);
  if (list) list.push(value);
  else map.set(key, [value]);
}

/** @param {{newest: number, oldest: number}} thing @param {number} age */
function existsAt(thing, age) {
  return thing.newest <= age && age <= thing.oldest;
}

/** @param {{offset: number, length: number}} range @param {number} offset */
function contains(range, offset) {
  return offset >= range.offset && offset < range.offset + range.length;
}

/** @param {Place} place */
function isBlock(place) {
  return place.kind.name === "data" || place.kind.name === "directory";
}

/** A few bytes that a table keeps on a block. They are drawn as part of that table. @param {Place} place */
function isNote(place) {
  return place.kind.name === "table" || place.kind.name === "summary";
}

/** @param {Name} name */
function pathOf(name) {
  const texts = [];
  for (let at = /** @type {Name | null} */ (name); at; at = at.parent) texts.push(at.text);
  return texts.reverse().join("/") || "/";
}

class Atlas {
  /** @param {Packed} data */
  constructor(data) {
    this.data = data;
    this.dead = /** @type {Kind} */ (data.kinds.find((kind) => kind.name === "dead"));
    /** @type {Kind} */
    this.missing = { name: "missing", label: "past the file's end", colour: "#ffffff", ink: "#c4161c", pattern: "" };
    data.kinds.push(this.missing);
    /** @type {Name[]} */
    this.names = [];
    for (const [text, parent, id, size, code, newest, oldest] of data.names) {
      const type = data.types[code] ?? "directory";
      const facts = { type, isLost: parent === -2, isDirectory: type === "directory", hasChildren: code < 0 };
      this.names.push({ text, parent: parent < 0 ? null : this.names[parent], id, size, newest, oldest, ...facts });
    }
    /** @type {Place[]} */
    this.places = [];
    /** @type {Map<number, Place[]>} By their owner's id, or -1. */
    this.owned = new Map();
    for (let i = 0, end = 0; i < data.places.length; i += 4) {
      const [structure, kind, length, newest, oldest, isLive] = data.shapes[data.places[i]];
      const offset = end + data.places[i + 1];
      const owner = data.places[i + 2] < 0 ? null : this.names[data.places[i + 2]];
      const number = data.places[i + 3];
      const place = {
        structure, number, kind: data.kinds[kind], offset, length, owner, isLive: isLive > 0, newest, oldest,
        packed: null,
      };
      this.places.push(place);
      addTo(this.owned, owner ? owner.id : -1, place);
      end = offset + length;
    }
    for (const packed of data.details) this.places[Number(packed[0])].packed = packed;
  }

  /** @param {number} id Or -1 for the format's own. @param {number} age */
  placesOf(id, age) {
    return (this.owned.get(id) ?? []).filter((place) => existsAt(place, age));
  }

  /** "inode 3", "data[0-5]". @param {Place} place */
  nameOf(place) {
    if (!isBlock(place)) {
      const structure = place.kind.name === "record" ? "record" : place.structure;
      return place.number < 0 ? structure : `${structure} ${place.number}`;
    }
    const last = place.number + Math.ceil(place.length / this.data.blockSize) - 1;
    if (last === 0 && (place.owner?.size ?? 0) <= this.data.blockSize) return place.kind.name;
    return `${place.kind.name}[${last > place.number ? `${place.number}-${last}` : last}]`;
  }

  /** As `dump` has them. @param {Place} place */
  fieldsOf(place) {
    const packed = place.packed ?? [];
    /** @type {Field[]} */
    const fields = [];
    let [offset, entry, first, last] = [place.offset, "", -1, -1];
    for (let i = 1; i < packed.length;) {
      const row = this.data.rows[Number(packed[i++])];
      if (row.length === 1) {
        const [number, from, span] = packed.slice(i, (i += 3)).map(Number);
        entry = row[0] === place.structure ? "" : `entry ${number}, `;
        [first, last] = [from, from + span];
        continue;
      }
      const value = row.length === 3 ? Number(packed[i++]) : 0;
      const [meaning, hex, target, inumber] = row.length === 3
        ? [String(value), littleEndian(value), Math.max(row[2], 0) * value, row[2] < 0 ? value : -1]
        : [row[2], row[3], row[4], row[5]];
      const preview = typeof packed[i] === "string" ? String(packed[i++]) : "";
      fields.push({ offset, length: row[1], label: entry + row[0], meaning, hex, target, inumber, first, last, preview });
      offset += row[1];
    }
    return fields;
  }

  /** Where a field leads, or -1. @param {Field} field @param {number} age */
  targetOf(field, age) {
    if (field.inumber < 0) return field.target || -1;
    return this.placesOf(field.inumber, age).find((place) => place.kind.name === "inode")?.offset ?? -1;
  }
}

/** @param {number} word */
function littleEndian(word) {
  return [0, 8, 16, 24].map((shift) => ((word >>> shift) & 255).toString(16).padStart(2, "0")).join("");
}
