// The chosen structure: whose it is, and its fields as `dump` has them.

/** @param {Choice} choice @param {Place} place @param {Field} field */
function makeValue(choice, place, field) {
  const { scene, atlas } = choice;
  const target = atlas.targetOf(field, Math.max(scene.age, place.newest));
  if (target < 0) return [field.meaning];
  if (target >= scene.covered || scene.tileAt(target).kind === atlas.missing) return [field.meaning, make("span", "error", " leads outside the image")];
  const link = makeLink(field.meaning, () => choice.chooseByte(target));
  link.title = `Follow to ${scene.titleOf(scene.tileAt(target))}`;
  return [link, make("span", "faint", ` \u2192 ${scene.nameOf(scene.tileAt(target))}`)];
}

/** @param {Choice} choice @param {Tile} tile @param {Place} place @param {Field} field */
function makeFieldRow(choice, tile, place, field) {
  const hex = field.hex.replace(/..(?!$)/g, "$& ") + (field.length > 8 ? "+" : "");
  const whose = place === tile.place || !place.owner ? "" : ` of ${endOf(choice.scene.ownerOf(place), 30)}`;
  const label = place === tile.place || place.number < 0 ? field.label : `${choice.atlas.nameOf(place)}, ${field.label}`;
  const row = make("tr", "", make("td", "", String(field.offset)), make("td", "", hex),
    make("td", "", label, make("span", "faint", whose)), make("td", "", ...makeValue(choice, place, field)));
  row.classList.toggle("here", choice.offset > tile.offset && contains(field, choice.offset));
  row.classList.toggle("flawed", (choice.scene.flawed.get(tile) ?? []).some(
    ({ mark }) => mark > tile.offset && contains(field, mark)));
  return row;
}

/** Of a long table, the rows near the chosen byte. @param {Choice} choice @param {Tile} tile @param {Place[]} places */
function makeFieldTable(choice, tile, places) {
  const most = 400;
  const fields = places.flatMap((place) => choice.atlas.fieldsOf(place).map((field) => ({ place, field })));
  if (fields.length === 0) return [];
  const here = Math.max(fields.findLastIndex(({ field }) => field.offset <= choice.offset), 0);
  const start = here - (here % most);
  /** @param {number} index @param {string} words */
  const turnTo = (index, words) => (fields[index]
    ? [make("p", "", makeLink(words, () => choice.chooseByte(fields[index].field.offset, tile)))]
    : []);
  const head = make("tr", "", ...["offset", "bytes", "field", "value"].map((text) => make("th", "", text)));
  const rows = fields.slice(start, start + most).map(({ place, field }) => makeFieldRow(choice, tile, place, field));
  const preview = fields[0].field.preview;
  return [
    ...turnTo(start - most, `${counted(start, "field")} before these`),
    make("table", "", make("thead", "", head), make("tbody", "", ...rows)),
    ...turnTo(start + most, `${counted(fields.length - start - most, "field")} after these`),
    ...(preview ? [make("h3", "", "Preview"), make("pre", "", preview)] : []),
  ];
}

/** @param {Choice} choice @param {Tile} tile @param {Place} place */
function makeLifeLine(choice, tile, place) {
  const { moments } = choice.atlas.data;
  /** @param {number} age */
  const linkTo = (age) => makeLink(`checkpoint ${moments[age].number}`, () => choice.chooseAge(age));
  const born = moments.findIndex(({ number, start, end }) => number > 0 && start <= place.offset && place.offset < end);
  const line = make("p", "");
  if (born >= 0 && moments.length > 1 && place.kind.name !== "checkpoint") line.append("Appended by ", linkTo(born), ". ");
  if (place.newest > choice.scene.age) {
    const killer = place.newest - 1;
    line.append("Dead since ", moments[killer].number > 0 ? linkTo(killer) : "the damage", ".");
  } else if (tile.kind !== place.kind) {
    line.append("It is in use, but no path reaches it.");
  }
  return line;
}

/** @param {Choice} choice @param {Tile} tile */
function describeTile(choice, tile) {
  const { scene, atlas, offset } = choice;
  const { place } = tile;
  const places = place ? [place] : atlas.places.filter((note) => isNote(note) && contains(tile, note.offset));
  const lines = [make("p", "faint", `${counted(tile.length, "byte")} at offset ${tile.offset} (0x${tile.offset.toString(16)})`)];

  if (place?.owner) {
    const path = scene.ownerOf(place);
    const age = Math.max(scene.age, place.newest);
    lines.push(make("p", "", age > scene.age ? "Its owner was " : "Its owner is ",
      makeLink(path, () => choice.choosePath(path, false, age)), "."));
  }
  if (place) lines.push(makeLifeLine(choice, tile, place));
  if (place && isBlock(place) && place.length > atlas.data.blockSize && offset > place.offset) {
    const block = place.number + Math.floor((offset - place.offset) / atlas.data.blockSize);
    lines.push(make("p", "", `Offset ${offset} is in block ${block} of the file.`));
  }
  const rivals = scene.tiles.slice(Math.max(tile.index - 8, 0), tile.index + 9)
    .filter((other) => other !== tile && other.offset < tile.offset + tile.length && tile.offset < other.offset + other.length);
  for (const rival of rivals) lines.push(make("p", "error", "It overlaps ", makeTileLink(choice, rival), "."));
  if (places.some((other) => !other.packed)) {
    const at = scene.age > 0 ? ` --at ${scene.moment.number}` : "";
    lines.push(make("p", "warning", "Fields are left out here, to keep the page small. To see them, run ",
      make("code", "", `parse_lfs dump${at} --offset ${offset} IMAGE`)));
  } else if (places.length === 0) {
    lines.push(make("p", "", "No structure that the page knows lies here."));
  }
  return makeSection("block", scene.titleOf(tile), ...lines, makeFlawList(choice, scene.flawed.get(tile) ?? []),
    ...makeFieldTable(choice, tile, places));
}
