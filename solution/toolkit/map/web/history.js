// Unpacks the history of layouts that page.c embeds in the page: every name and extent of the image, through its
// checkpoints. A checkpoint is known by its age, which is 0 for the newest. A name or an extent exists at each age from
// its `newest` to its `oldest`.
//
// The build joins the scripts of this folder into one, in no special order, so they share one scope.

// ---- The data, as it is embedded ----

/**
 * How one kind of extent is drawn.
 * @typedef {object} Kind
 * @property {string} name As `map --json` prints it.
 * @property {string} label
 * @property {string} colour Of its boxes.
 * @property {string} ink The colour of the text on its boxes.
 * @property {string} pattern An SVG path for a tile of 6 by 6 pixels, or "" for a plain fill.
 *
 * @typedef {object} Checkpoint
 * @property {number} number 0 for a state that is not a checkpoint.
 * @property {number} since The number of the checkpoint before it, or 0.
 * @property {number} start Where the log ended at that earlier checkpoint.
 * @property {number} end Where the log ends.
 * @property {boolean} isDamaged
 * @property {string} time
 * @property {string} summary
 *
 * @typedef {object} Finding An error or a warning of `check`.
 * @property {string} severity
 * @property {string} code
 * @property {number} offset
 * @property {number} mark The offset at which the page marks it.
 * @property {string} words The message.
 * @property {string} path
 */

/**
 * A row describes a field, or starts an entry of a table. In `details`, a row's index is followed by:
 * - for a heading: the entry's number, the first inumber that it helps to find (or -1), and how many more it does;
 * - for a number: its value. It points to its value times `unit`, or is an inumber if `unit` is -1;
 * - for a whole field: nothing.
 * @typedef {[structure: string]} HeadingRow
 * @typedef {[label: string, length: number, unit: number]} NumberRow
 * @typedef {[label: string, length: number, meaning: string, hex: string, target: number, inumber: number]} WholeRow
 *
 * @typedef {object} PageData
 * @property {string} title
 * @property {number} start The index of the name that the page opens at, or -1.
 * @property {number} end Where the image ends.
 * @property {number} usedEnd The same, but before a long run of free space at the end.
 * @property {number} fileEnd The size of the image's file, which is less than `end` if the file is truncated.
 * @property {number} blockSize
 * @property {number} errors
 * @property {number} warnings
 * @property {number} segmentSize 0 if the format has no segments.
 * @property {number[]} segments How much of each segment is live, in percent.
 * @property {Kind[]} kinds
 * @property {Checkpoint[]} moments The checkpoints, indexed by age.
 * @property {Finding[]} flaws The findings.
 * @property {string[]} limits Sentences on what the page leaves out.
 * @property {[offset: number, length: number, kind: number][]} spaces Free space and tables. A byte that is in none of
 *     these, and in no extent, is dead.
 * @property {[text: string, parent: number, inumber: number, size: number, type: number, newest: number,
 *     oldest: number][]} names The type is an index into `types`, or -1 for a directory that has entries.
 * @property {string[]} types
 * @property {[structure: string, kind: number, length: number, newest: number, oldest: number,
 *     isLive: number][]} shapes What many extents have in common.
 * @property {number[]} places The extents, as four numbers each: the index of a shape, the distance from the end of the
 *     extent before, the index of the owner's name, and the extent's `number`.
 * @property {(number | string)[][]} details Each list starts with the index of an extent. For each of its fields there
 *     follow an index into `rows`, the values that go with that row, and perhaps a preview, which is a string.
 * @property {(HeadingRow | NumberRow | WholeRow)[]} rows
 */

// ---- The data, unpacked ----

/**
 * A file's name, for as long as it leads to one version of its inode.
 * @typedef {object} Name
 * @property {string} text
 * @property {Name | null} parent
 * @property {boolean} isOrphan No directory names the inode, so its text is made up.
 * @property {number} inumber
 * @property {number} size
 * @property {string} type
 * @property {boolean} isDirectory
 * @property {boolean} hasChildren
 * @property {number} newest
 * @property {number} oldest
 *
 * @typedef {object} Extent One structure, or one run of a file's blocks.
 * @property {string} structure
 * @property {number} number Which of those structures, or -1. For a run, the index in the file of its first block.
 * @property {Kind} kind
 * @property {number} offset
 * @property {number} length
 * @property {Name | null} owner
 * @property {boolean} isLive
 * @property {number} newest
 * @property {number} oldest
 * @property {(number | string)[] | null} packedFields Its list in `details`, unless the page had no space for it.
 *
 * @typedef {object} Field
 * @property {number} offset
 * @property {number} length
 * @property {string} label
 * @property {string} meaning
 * @property {string} hex
 * @property {number} target The offset that it points to, or 0.
 * @property {number} inumber The inode that it names, or -1.
 * @property {number} firstInumber The first of the inodes that it helps to find, or -1 if there are none.
 * @property {number} lastInumber The last of those.
 * @property {string} preview
 */

/** In place of an owner's inumber, for the format's own structures. */
const NO_OWNER = -1;
/** In place of a parent's index, for an inode that no directory names. */
const ORPHAN = -2;

/**
 * Appends a value to the list that a map holds for a key, and starts that list if there is none.
 * @template K, V
 * @param {Map<K, V[]>} map
 * @param {K} key
 * @param {V} value
 */
function addToList(map, key, value) {
  const list = map.get(key);
  if (list) list.push(value);
  else map.set(key, [value]);
}

/** @param {Name | Extent} dated @param {number} age */
function existsAt(dated, age) {
  return dated.newest <= age && age <= dated.oldest;
}

/** @param {{offset: number, length: number}} range */
function endOf(range) {
  return range.offset + range.length;
}

/** @param {{offset: number, length: number}} range @param {number} offset */
function contains(range, offset) {
  return offset >= range.offset && offset < endOf(range);
}

/** Whether the extent is blocks of a file or a directory. @param {Extent} extent */
function isContents(extent) {
  return extent.kind.name === "data" || extent.kind.name === "directory";
}

/**
 * Whether the extent is what a FAT or a segment summary records about some blocks. Such entries get no box of their
 * own, and are drawn as part of their table.
 * @param {Extent} extent
 */
function isTableEntry(extent) {
  return extent.kind.name === "table" || extent.kind.name === "summary";
}

/** @param {Finding} finding */
function isError(finding) {
  return finding.severity === "error";
}

/** Returns the path of a name, as it was at the name's newest checkpoint. @param {Name} name */
function pathOf(name) {
  const texts = [name.text];
  for (let parent = name.parent; parent; parent = parent.parent) texts.push(parent.text);
  return texts.reverse().join("/") || "/";
}

/** Returns the four bytes of a little-endian word, in hex. @param {number} word */
function littleEndianHex(word) {
  const bytes = [0, 8, 16, 24].map((shift) => (word >>> shift) & 0xff);
  return bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Returns the parts of a field that follow from a plain number. @param {NumberRow} row @param {number} value */
function decodeNumber([, , unit], value) {
  const isInumber = unit < 0;
  return {
    meaning: String(value),
    hex: littleEndianHex(value),
    target: isInumber ? 0 : unit * value,
    inumber: isInumber ? value : -1,
  };
}

/** @param {PageData} data */
function unpackNames(data) {
  /** @type {Name[]} */
  const names = [];
  for (const [text, parentIndex, inumber, size, typeIndex, newest, oldest] of data.names) {
    const hasChildren = typeIndex < 0;
    const type = hasChildren ? "directory" : data.types[typeIndex];
    const parent = parentIndex < 0 ? null : names[parentIndex];
    const isOrphan = parentIndex === ORPHAN;
    const isDirectory = type === "directory";
    names.push({ text, parent, isOrphan, inumber, size, type, isDirectory, hasChildren, newest, oldest });
  }
  return names;
}

/** @param {PageData} data @param {Name[]} names */
function unpackExtents(data, names) {
  const numbers = data.places;
  /** @type {Extent[]} */
  const extents = [];
  let previousEnd = 0;
  for (let i = 0; i < numbers.length; i += 4) {
    const [structure, kindIndex, length, newest, oldest, isLive] = data.shapes[numbers[i]];
    const offset = previousEnd + numbers[i + 1];
    const owner = numbers[i + 2] < 0 ? null : names[numbers[i + 2]];
    const number = numbers[i + 3];
    const kind = data.kinds[kindIndex];
    extents.push({
      structure, number, kind, offset, length, owner, isLive: isLive > 0, newest, oldest, packedFields: null,
    });
    previousEnd = offset + length;
  }
  for (const packedFields of data.details) extents[Number(packedFields[0])].packedFields = packedFields;
  return extents;
}

class LayoutHistory {
  /** @param {PageData} data */
  constructor(data) {
    this.data = data;
    this.checkpoints = data.moments;
    this.findings = data.flaws;
    this.deadKind = /** @type {Kind} */ (data.kinds.find((kind) => kind.name === "dead"));
    /** @type {Kind} For the bytes that a truncated image file lacks. */
    this.missingKind = {
      name: "missing", label: "past the file's end", colour: "#ffffff", ink: "#c4161c", pattern: "",
    };
    this.kinds = [...data.kinds, this.missingKind];
    this.names = unpackNames(data);
    /** In order of offset. */
    this.extents = unpackExtents(data, this.names);
    /** @type {Map<number, Extent[]>} Keyed by the owner's inumber, or NO_OWNER. */
    this.extentsByOwner = new Map();
    for (const extent of this.extents) addToList(this.extentsByOwner, extent.owner?.inumber ?? NO_OWNER, extent);
  }

  /** Returns the extents that an inode owns at an age. @param {number} inumber Or NO_OWNER. @param {number} age */
  extentsOf(inumber, age) {
    const extents = this.extentsByOwner.get(inumber) ?? [];
    return extents.filter((extent) => existsAt(extent, age));
  }

  /** Returns what an extent is called: "inode 3", "data[0-5]", or "data" for a whole file. @param {Extent} extent */
  labelOf(extent) {
    if (!isContents(extent)) {
      const structure = extent.kind.name === "record" ? "record" : extent.structure;
      return extent.number < 0 ? structure : `${structure} ${extent.number}`;
    }
    const { blockSize } = this.data;
    const first = extent.number;
    const last = first + Math.ceil(extent.length / blockSize) - 1;
    if (last > first) return `${extent.kind.name}[${first}-${last}]`;
    const isOnlyBlock = last === 0 && (extent.owner?.size ?? 0) <= blockSize;
    return isOnlyBlock ? extent.kind.name : `${extent.kind.name}[${last}]`;
  }

  /** Unpacks the fields of an extent, as `dump` prints them. @param {Extent} extent */
  fieldsOf(extent) {
    const packed = extent.packedFields ?? [];
    /** @type {Field[]} */
    const fields = [];
    let position = 1; // after the extent's own index
    const take = () => {
      position++;
      return packed[position - 1];
    };
    let offset = extent.offset;
    let labelPrefix = "";
    let firstInumber = -1;
    let lastInumber = -1;

    while (position < packed.length) {
      const row = this.data.rows[Number(take())];
      if (row.length === 1) { // a heading
        const entryNumber = take();
        labelPrefix = row[0] === extent.structure ? "" : `entry ${entryNumber}, `;
        firstInumber = Number(take());
        lastInumber = firstInumber + Number(take());
        continue;
      }
      const [label, length] = row;
      const value = row.length === 3
        ? decodeNumber(row, Number(take()))
        : { meaning: row[2], hex: row[3], target: row[4], inumber: row[5] };
      const preview = typeof packed[position] === "string" ? String(take()) : "";
      fields.push({ offset, length, label: labelPrefix + label, firstInumber, lastInumber, preview, ...value });
      offset += length;
    }
    return fields;
  }

  /**
   * Returns the offset that a pointer leads to, or that of the inode that an inumber names at an age; or else -1.
   * @param {Field} field @param {number} age
   */
  targetOf(field, age) {
    if (field.inumber < 0) return field.target || -1;
    const inode = this.extentsOf(field.inumber, age).find((extent) => extent.kind.name === "inode");
    return inode?.offset ?? -1;
  }
}
