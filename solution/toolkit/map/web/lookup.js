// The steps of a path's lookup. For each component, they are
//
//   1. the tables that lead from the component's inumber to its inode;
//   2. the inode;
//   3. the directory block that names the next component, or else the target's first block.
//
// On a FAT, a last step shows the chain of the target's blocks. lookup.c finds the same steps for a picture, and
// tests/page/agreement.test.js checks that the two agree.

/**
 * @typedef {object} LookupStep
 * @property {Extent} extent What the step reads.
 * @property {ByteRange} range Where that is drawn.
 * @property {number} offset Of the field that it reads, or else of the extent.
 * @property {string} text What it learns there.
 * @property {number} target The offset that it leads to, or at most 0 if there is none.
 * @property {boolean} isInumber It leads there by an inumber, and not by a pointer.
 *
 * @typedef {object} Lookup
 * @property {Name[]} components From the root to the target.
 * @property {LookupStep[]} steps
 * @property {ByteRange[]} blocks The target's, in the order of the file.
 * @property {Set<ByteRange>} highlighted The ranges of the steps, and all that the target owns.
 * @property {number} omittedComponents How many directories just below the root have no steps.
 *
 * @typedef {{extent: Extent, fields: Field[]}} Table
 */

/** Of a path with more components than this, only the root and the last ones get steps. */
const MAX_SHOWN_COMPONENTS = 40;
const MAX_SHOWN_CHAIN_LINKS = 4;
/** The kinds of table that may lead to an inode, in the order in which they are read. */
const TABLE_KINDS = ["checkpoint", "superblock", "bitmap", "imap"];

/** Whether a field, of a table or a directory, helps to find an inode. @param {Field} field @param {number} inumber */
function fieldLeadsTo(field, inumber) {
  return field.firstInumber >= 0 && field.firstInumber <= inumber && inumber <= field.lastInumber;
}

/**
 * Scores how well a field shows the way to an inode. A pointer beats a field that is none. The best pointer is the one
 * that leads closest to the inode without passing it.
 * @param {Field} field @param {number} inodeOffset
 */
function scoreField({ target }, inodeOffset) {
  const notPointerScore = 1;
  const pointerScore = 2;
  if (target === 0) return notPointerScore;
  return target > inodeOffset ? pointerScore : pointerScore + target;
}

/** Returns the runs of blocks among some extents, in the order of their file. @param {Extent[]} extents */
function blocksAmong(extents) {
  return extents.filter(isContents).sort((left, right) => left.number - right.number);
}

/**
 * Returns a step that reads an extent from its start, and leads nowhere.
 * @param {Snapshot} snapshot @param {Extent} extent @param {string} text @returns {LookupStep}
 */
function makeStep(snapshot, extent, text) {
  return { extent, range: snapshot.rangeOf(extent), offset: extent.offset, text, target: 0, isInumber: false };
}

/**
 * Returns a step for each table that helps to find an inode, made from the table's best field.
 * @param {Snapshot} snapshot @param {Table[]} tables @param {number} inumber @param {number} inodeOffset
 */
function tableSteps(snapshot, tables, inumber, inodeOffset) {
  const steps = [];
  for (const { extent, fields } of tables) {
    let best = null;
    for (const field of fields) {
      if (!fieldLeadsTo(field, inumber)) continue;
      if (!best || scoreField(field, inodeOffset) > scoreField(best, inodeOffset)) best = field;
    }
    if (!best) continue;
    const step = makeStep(snapshot, extent, `${best.label}: ${best.meaning}`);
    steps.push({ ...step, offset: best.offset, target: best.target });
  }
  return steps;
}

/**
 * Returns the field that gives a name's inumber or first block, if its entry is in this run of directory blocks.
 * @param {LayoutHistory} layouts @param {Extent} blocks @param {Name} name
 */
function findEntryPointer(layouts, blocks, name) {
  const fields = layouts.fieldsOf(blocks).filter((field) => fieldLeadsTo(field, name.inumber));
  // Hard links give several entries one inumber. The labels of one entry all start alike: "entry 2,".
  const nameField = fields.find((field) => field.meaning === `'${name.text}'`);
  const entryLabel = nameField?.label.replace(/,.*/, ",") ?? "";
  return fields.find((field) => field.label.startsWith(entryLabel) && (field.inumber >= 0 || field.target > 0));
}

/**
 * Returns the step that finds a name among the blocks of its directory, or null if there are no blocks. If the page
 * lacks the entry's fields, the step is the first block.
 * @param {Snapshot} snapshot @param {Extent[]} directoryBlocks @param {Name} name @returns {LookupStep | null}
 */
function entryStep(snapshot, directoryBlocks, name) {
  for (const blocks of directoryBlocks) {
    const pointer = findEntryPointer(snapshot.layouts, blocks, name);
    if (!pointer) continue;
    const isInumber = pointer.inumber >= 0;
    const text = `'${name.text}' ${isInumber ? "is inumber" : "starts in block"} ${name.inumber}`;
    const target = snapshot.layouts.targetOf(pointer, snapshot.age);
    return { ...makeStep(snapshot, blocks, text), offset: pointer.offset, target, isInumber };
  }
  if (directoryBlocks.length === 0) return null;
  return makeStep(snapshot, directoryBlocks[0], `'${name.text}' is in it`);
}

/**
 * Returns the step that reads the first block of a file, or null if it has none.
 * @param {Snapshot} snapshot @param {Extent[]} blocks @param {Name} name
 */
function firstBlockStep(snapshot, blocks, name) {
  const first = blocks.find((extent) => extent.number === 0);
  return first ? makeStep(snapshot, first, `the start of its ${counted(name.size, "byte")}`) : null;
}

/**
 * Returns the steps that show the start of a file's chain in a FAT, where an inumber is the file's first block.
 * @param {Snapshot} snapshot @param {Extent[]} extents All that the file owns. @param {number} firstBlock
 */
function chainSteps(snapshot, extents, firstBlock) {
  const steps = [];
  for (const extent of extents.filter(({ kind }) => kind.name === "table")) {
    const fields = snapshot.layouts.fieldsOf(extent).slice(0, MAX_SHOWN_CHAIN_LINKS);
    const links = fields.map(({ label, meaning }) => `${label}: ${meaning}`);
    if (links[0]?.startsWith(`block ${firstBlock}:`)) steps.push(makeStep(snapshot, extent, links.join(", ")));
  }
  return steps;
}

/**
 * Returns the steps for one component of a path.
 * @param {Snapshot} snapshot @param {Table[]} tables @param {Name} name
 * @param {Name | undefined} next The component that follows, unless this one is the target.
 */
function componentSteps(snapshot, tables, name, next) {
  const extents = snapshot.layouts.extentsOf(name.inumber, snapshot.age);
  const inode = extents.find((extent) => extent.kind.name === "inode");
  const blocks = blocksAmong(extents);
  const blockStep = next ? entryStep(snapshot, blocks, next) : firstBlockStep(snapshot, blocks, name);

  const steps = tableSteps(snapshot, tables, name.inumber, inode?.offset ?? 0);
  if (inode) {
    const step = makeStep(snapshot, inode, `${name.type}, size ${name.size}`);
    steps.push({ ...step, target: blockStep?.range.offset ?? 0 });
  }
  if (blockStep) steps.push(blockStep);
  if (!next) steps.push(...chainSteps(snapshot, extents, name.inumber));
  return steps;
}

/** Returns the tables that may lead to an inode, with their fields. @param {Snapshot} snapshot @returns {Table[]} */
function unpackTables({ layouts, age }) {
  const unowned = layouts.extentsOf(NO_OWNER, age);
  const extents = TABLE_KINDS.flatMap((kindName) => unowned.filter((extent) => extent.kind.name === kindName));
  return extents.map((extent) => ({ extent, fields: layouts.fieldsOf(extent) }));
}

/**
 * Returns the lookup of a path, or null if there is no such path. A step that repeats an earlier one is left out.
 * @param {Snapshot} snapshot @param {string} path @returns {Lookup | null}
 */
function lookUp(snapshot, path) {
  const components = path ? snapshot.resolve(path) : [];
  const target = components.at(-1);
  if (!target) return null;

  const tables = unpackTables(snapshot);
  const omittedComponents = Math.max(components.length - MAX_SHOWN_COMPONENTS, 0);
  /** @type {LookupStep[]} */
  const steps = [];
  for (const [i, name] of components.entries()) {
    if (i > 0 && i <= omittedComponents) continue;
    for (const step of componentSteps(snapshot, tables, name, components[i + 1])) {
      const isRepeat = steps.some(({ range, text }) => range === step.range && text === step.text);
      if (!isRepeat) steps.push(step);
    }
  }

  const owned = snapshot.layouts.extentsOf(target.inumber, snapshot.age);
  const blocks = blocksAmong(owned).map((extent) => snapshot.rangeOf(extent));
  const highlighted = new Set(steps.map((step) => step.range));
  for (const extent of owned) highlighted.add(snapshot.rangeOf(extent));
  return { components, steps, blocks, highlighted, omittedComponents };
}
