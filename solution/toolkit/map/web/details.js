// The pane of details. It has a section for each of these that applies: what could not be found, the selected range
// with its fields, the lookup of the selected path, the findings of `check`, and what the checkpoint did.

const MAX_LISTED_RANGES = 30;
const FIELDS_PER_PAGE = 400;

// ---- What the sections share ----

/** @param {string} id @param {string} heading @param {...Node} children */
function makeSection(id, heading, ...children) {
  const title = makeElement("h2", "", heading);
  const section = makeElement("section", "", title, ...children);
  title.tabIndex = -1; // so that renderDetails can give it the focus
  section.id = id;
  return section;
}

/** Returns a link, named after a range, that selects a byte of it. @param {PageState} state @param {ByteRange} range */
function makeRangeLink(state, range, offset = range.offset) {
  const maxTitleLength = 300;
  return makeLink(fitEnd(state.snapshot.titleOf(range), maxTitleLength), () => state.selectByte(offset, range));
}

/** Returns a list of links to the first of some ranges. @param {PageState} state @param {ByteRange[]} ranges */
function makeRangeList(state, ranges) {
  const list = makeElement("ul", "");
  for (const range of ranges.slice(0, MAX_LISTED_RANGES)) {
    const swatch = makeSwatch(range.extent?.kind ?? range.kind);
    const offset = makeElement("span", "faint", ` at ${range.offset}`);
    list.append(makeElement("li", "", swatch, makeRangeLink(state, range), offset));
  }
  if (ranges.length > MAX_LISTED_RANGES) {
    const selectNext = () => state.selectByte(ranges[MAX_LISTED_RANGES].offset);
    list.append(makeElement("li", "", makeLink(`${ranges.length - MAX_LISTED_RANGES} more`, selectNext)));
  }
  return list;
}

/**
 * Returns a list of findings. Each links to its byte in the newest state.
 * @param {PageState} state @param {Finding[]} findings
 */
function makeFindingList(state, findings) {
  const list = makeElement("ul", "");
  for (const { severity, code, offset, mark, words } of findings) {
    const link = makeLink(`${code} at ${offset}`, () => {
      state.set(0, "", -1);
      state.selectByte(mark);
    });
    list.append(makeElement("li", "finding", makeElement("b", severity, `${severity}: `), link, `: ${words}`));
  }
  return list;
}

// ---- The table of fields ----

/**
 * Returns the contents of a field's value cell. A pointer or an inumber becomes a link to its target.
 * @param {PageState} state @param {Extent} extent @param {Field} field
 */
function makeFieldValue(state, extent, field) {
  const { snapshot, layouts } = state;
  const target = layouts.targetOf(field, Math.max(snapshot.age, extent.newest));
  if (target < 0) return [field.meaning];
  const range = target < snapshot.covered ? snapshot.rangeAt(target) : null;
  if (!range || range.kind === layouts.missingKind) {
    return [field.meaning, makeElement("span", "error", " leads outside the image")];
  }
  const link = makeLink(field.meaning, () => state.selectByte(target));
  link.title = `Follow to ${snapshot.titleOf(range)}`;
  return [link, makeElement("span", "faint", ` \u2192 ${snapshot.labelOf(range)}`)];
}

/**
 * Returns the cell that names a field. In a table that is made of entries, such as a FAT, it also says which entry the
 * field is in, and who owns that.
 * @param {Snapshot} snapshot @param {ByteRange} range @param {Extent} extent @param {Field} field
 */
function makeFieldNameCell(snapshot, range, extent, field) {
  const maxPathLength = 30;
  const isEntry = extent !== range.extent;
  const label = isEntry && extent.number >= 0 ? `${snapshot.layouts.labelOf(extent)}, ${field.label}` : field.label;
  const owner = isEntry && extent.owner ? ` of ${fitEnd(snapshot.ownerPathOf(extent), maxPathLength)}` : "";
  return makeElement("td", "", label, makeElement("span", "faint", owner));
}

/**
 * Returns a field's row, marked if it holds the selected byte or a finding. The range's first byte stands for the whole
 * range, and so marks no row.
 * @param {PageState} state @param {ByteRange} range @param {Extent} extent @param {Field} field
 */
function makeFieldRow(state, range, extent, field) {
  const maxHexBytes = 8;
  const spacedHex = field.hex.replace(/..(?!$)/g, "$& ");
  const row = makeElement("tr", "",
    makeElement("td", "", String(field.offset)),
    makeElement("td", "", field.length > maxHexBytes ? `${spacedHex}+` : spacedHex),
    makeFieldNameCell(state.snapshot, range, extent, field),
    makeElement("td", "", ...makeFieldValue(state, extent, field)));
  /** @param {number} offset */
  const isInField = (offset) => offset > range.offset && contains(field, offset);
  const findings = state.snapshot.findings.get(range) ?? [];
  row.classList.toggle("selected", isInField(state.offset));
  row.classList.toggle("has-finding", findings.some(({ mark }) => isInField(mark)));
  return row;
}

/**
 * Returns the elements that show the fields of a range's extents: a table of the page that holds the selected byte,
 * links to the pages beside it, and a preview of file data.
 * @param {PageState} state @param {ByteRange} range @param {Extent[]} extents
 */
function makeFieldTable(state, range, extents) {
  const fields = extents.flatMap((extent) => state.layouts.fieldsOf(extent).map((field) => ({ extent, field })));
  if (fields.length === 0) return [];
  const selected = Math.max(fields.findLastIndex(({ field }) => field.offset <= state.offset), 0);
  const start = selected - (selected % FIELDS_PER_PAGE);
  const end = start + FIELDS_PER_PAGE;
  /** @param {number} index Of the page's first field. @param {string} text */
  const makePageLink = (index, text) => {
    const link = makeLink(text, () => state.selectByte(fields[index].field.offset, range));
    return makeElement("p", "", link);
  };

  const headings = ["offset", "bytes", "field", "value"].map((text) => makeElement("th", "", text));
  const head = makeElement("thead", "", makeElement("tr", "", ...headings));
  const rows = fields.slice(start, end).map(({ extent, field }) => makeFieldRow(state, range, extent, field));
  const { preview } = fields[0].field;
  const elements = [];
  if (start > 0) elements.push(makePageLink(start - FIELDS_PER_PAGE, `${counted(start, "field")} before these`));
  elements.push(makeElement("table", "", head, makeElement("tbody", "", ...rows)));
  if (end < fields.length) elements.push(makePageLink(end, `${counted(fields.length - end, "field")} after these`));
  if (preview) elements.push(makeElement("h3", "", "Preview"), makeElement("pre", "", preview));
  return elements;
}

// ---- The selected range ----

/**
 * Returns a line with a link to an extent's owner, at the last checkpoint that had the extent.
 * @param {PageState} state @param {Extent} extent
 */
function makeOwnerLine(state, extent) {
  const { snapshot } = state;
  const path = snapshot.ownerPathOf(extent);
  const age = Math.max(snapshot.age, extent.newest);
  const link = makeLink(path, () => state.selectPath(path, { age }));
  return makeElement("p", "", age > snapshot.age ? "Its owner was " : "Its owner is ", link, ".");
}

/**
 * Returns a line that says which checkpoint appended an extent, and which made it dead. It may be empty.
 * @param {PageState} state @param {ByteRange} range @param {Extent} extent
 */
function makeLifetimeLine(state, range, extent) {
  const { checkpoints } = state.layouts;
  /** @param {number} age */
  const linkTo = (age) => makeLink(`checkpoint ${checkpoints[age].number}`, () => state.selectAge(age));
  const line = makeElement("p", "");

  const appendedAge = checkpoints.findIndex(
    ({ number, start, end }) => number > 0 && start <= extent.offset && extent.offset < end);
  if (appendedAge >= 0 && checkpoints.length > 1 && extent.kind.name !== "checkpoint") {
    line.append("Appended by ", linkTo(appendedAge), ". ");
  }
  if (extent.newest > state.snapshot.age) {
    const diedAge = extent.newest - 1;
    line.append("Dead since ", checkpoints[diedAge].number > 0 ? linkTo(diedAge) : "the damage", ".");
  } else if (range.kind !== extent.kind) {
    line.append("It is in use, but no path reaches it.");
  }
  return line;
}

/**
 * Returns the lines about a range's extent: its owner, its lifetime, and in a run of blocks, which block is selected.
 * @param {PageState} state @param {ByteRange} range @param {Extent} extent
 */
function makeExtentLines(state, range, extent) {
  const { blockSize } = state.layouts.data;
  const lines = [];
  if (extent.owner) lines.push(makeOwnerLine(state, extent));
  lines.push(makeLifetimeLine(state, range, extent));
  const isRun = isContents(extent) && extent.length > blockSize;
  if (isRun && state.offset > extent.offset) {
    const block = extent.number + Math.floor((state.offset - extent.offset) / blockSize);
    lines.push(makeElement("p", "", `Offset ${state.offset} is in block ${block} of the file.`));
  }
  return lines;
}

/** Returns those of a range's near neighbours that overlap it. @param {Snapshot} snapshot @param {ByteRange} range */
function rangesOverlapping(snapshot, range) {
  const reach = 8;
  const neighbours = snapshot.ranges.slice(Math.max(range.index - reach, 0), range.index + 1 + reach);
  return neighbours.filter((other) => other !== range && other.offset < endOf(range) && range.offset < endOf(other));
}

/** Returns a line with the command that prints the fields that the page lacks. @param {PageState} state */
function makeOmittedFieldsLine({ snapshot, offset }) {
  const atOption = snapshot.age > 0 ? ` --at ${snapshot.checkpoint.number}` : "";
  return makeElement("p", "warning", "Fields are left out here, to keep the page small. To see them, run ",
    makeElement("code", "", `parse_lfs dump${atOption} --offset ${offset} IMAGE`));
}

/**
 * Returns the extents in a range: its own, or else the entries of a table.
 * @param {LayoutHistory} layouts @param {ByteRange} range
 */
function extentsIn(layouts, range) {
  if (range.extent) return [range.extent];
  return layouts.extents.filter((extent) => isTableEntry(extent) && contains(range, extent.offset));
}

/** Returns the section on the selected range. @param {PageState} state @param {ByteRange} range */
function makeRangeSection(state, range) {
  const { snapshot } = state;
  const extents = extentsIn(state.layouts, range);
  const position = `${counted(range.length, "byte")} at offset ${range.offset} (0x${range.offset.toString(16)})`;
  const section = makeSection("block", snapshot.titleOf(range), makeElement("p", "faint", position));

  if (range.extent) section.append(...makeExtentLines(state, range, range.extent));
  for (const other of rangesOverlapping(snapshot, range)) {
    section.append(makeElement("p", "error", "It overlaps ", makeRangeLink(state, other), "."));
  }
  if (extents.some((extent) => !extent.packedFields)) section.append(makeOmittedFieldsLine(state));
  if (extents.length === 0) section.append(makeElement("p", "", "No structure that the page knows lies here."));
  section.append(makeFindingList(state, snapshot.findings.get(range) ?? []));
  section.append(...makeFieldTable(state, range, extents));
  return section;
}

// ---- The other sections ----

/**
 * Returns the section with a lookup's steps, and its target's blocks.
 * @param {PageState} state @param {Lookup} lookup
 */
function makeLookupSection(state, { steps, blocks, omittedComponents }) {
  const items = steps.map(
    ({ range, offset, text }) => makeElement("li", "", makeRangeLink(state, range, offset), `: ${text}`));
  const omission = `The first ${omittedComponents} directories below the root are left out.`;
  return makeSection("lookup", `The way to ${state.path}`,
    makeElement("ol", "", ...items),
    makeElement("p", "faint", omittedComponents > 0 ? omission : ""),
    makeElement("h3", "", blocks.length > 0 ? "Its blocks" : "It has no blocks"),
    makeRangeList(state, blocks));
}

/** Returns the section with all the findings, errors first. @param {PageState} state */
function makeFindingsSection(state) {
  const { findings } = state.layouts;
  const errorsFirst = [...findings.filter(isError), ...findings.filter((finding) => !isError(finding))];
  const heading = state.snapshot.age > 0 ? "What check finds in the newest state" : "What check finds";
  return makeSection("findings", heading, makeFindingList(state, errorsFirst));
}

/**
 * Returns a heading with the total size of the ranges that the checkpoint changed in one way, and a list of them.
 * @param {PageState} state @param {string} change @param {string} heading
 */
function makeChangeList(state, change, heading) {
  const { snapshot, layouts } = state;
  const ranges = snapshot.changes.get(change) ?? [];
  const bytes = ranges.reduce((sum, range) => sum + range.length, 0);
  const hasOlderSnapshot = snapshot.age + 1 < layouts.checkpoints.length;
  let amount = bytes > 0 ? sizeText(bytes) : "nothing";
  if (change !== "new" && !hasOlderSnapshot) amount = "not known, as the checkpoint before is left out";
  return [makeElement("h3", "", `${heading}: ${amount}`), makeRangeList(state, ranges)];
}

/** Returns the section on what the checkpoint did, with any unreadable ones just before it. @param {PageState} state */
function makeChangesSection(state) {
  const { snapshot, layouts } = state;
  const { number, since, start, isDamaged } = snapshot.checkpoint;
  const coversSeveral = since > 0 && since + 1 < number;
  const subject = coversSeveral ? `checkpoints ${since + 1} to ${number}` : `checkpoint ${number}`;
  const section = makeSection("changes", `What ${subject} did`);
  if (isDamaged || layouts.checkpoints[snapshot.age + 1]?.isDamaged) {
    const damagedNumber = isDamaged ? number : since;
    section.append(makeElement("p", "warning", `Checkpoint ${damagedNumber} is damaged, so these lists may be wrong.`));
  }
  if (start === 0) {
    section.append(makeElement("p", "", "It is the first, so it wrote all that is here."));
    return section;
  }
  section.append(...makeChangeList(state, "new", "Appended"));
  section.append(...makeChangeList(state, "died", "Died"));
  if (snapshot.changes.has("back")) section.append(...makeChangeList(state, "back", "Live again"));
  return section;
}

/**
 * Whether `check` has a finding about a path, or about a directory above it.
 * @param {Snapshot} snapshot @param {string} path
 */
function isBehindDamage({ layouts, age }, path) {
  if (age > 0) return false;
  return layouts.findings.some((finding) => finding.path && `${path}/`.startsWith(`${finding.path}/`));
}

/**
 * Returns a sentence for each of the selected checkpoint, path and byte that does not exist.
 * @param {PageState} state
 */
function notFoundMessages({ urlProblem, path, lookup, offset, range, snapshot }) {
  const where = snapshot.checkpoint.number > 0 ? `at checkpoint ${snapshot.checkpoint.number}` : "in this image";
  const messages = [];
  if (urlProblem) messages.push(urlProblem);
  if (path && !lookup) {
    if (isBehindDamage(snapshot, path)) messages.push(`Damage is in the way to ${path}.`);
    else messages.push(`There is no ${path} ${where}.`);
  }
  if (offset >= 0 && !range) messages.push(`Offset ${offset} is past the end ${where}, which is ${snapshot.covered}.`);
  return messages;
}

/** Returns every section that applies to the state, in order. @param {PageState} state */
function makeSections(state) {
  const { snapshot, layouts, lookup, range } = state;
  const sections = notFoundMessages(state).map(
    (text) => makeSection("", "Not found", makeElement("p", "warning", text)));
  if (range) sections.push(makeRangeSection(state, range));
  if (lookup) sections.push(makeLookupSection(state, lookup));
  if (sections.length === 0) {
    const hint = makeElement("p", "", "Choose a file to see the way to it, or a structure to see its fields.");
    sections.push(makeSection("hint", "Nothing is chosen", hint));
  }
  if (layouts.findings.length > 0) sections.push(makeFindingsSection(state));
  if (layouts.checkpoints.length > 1 && snapshot.checkpoint.number > 0) sections.push(makeChangesSection(state));
  return sections;
}

/**
 * Redraws the pane. Its first heading gets the focus if the pane had it, or else goes to a screen reader.
 * @param {PageState} state
 */
function renderDetails(state) {
  const pane = byId("details");
  const hadFocus = pane.contains(document.activeElement);
  pane.replaceChildren(...makeSections(state));
  pane.scrollTop = 0;
  scrollPaneTo(pane.querySelector(".selected"), pane);
  const heading = /** @type {HTMLElement} */ (pane.querySelector("h2"));
  if (hadFocus) heading.focus();
  else byId("spoken").textContent = heading.textContent;
}
