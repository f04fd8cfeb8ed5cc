// The pane of details: the chosen structure, the lookup, the findings, and what the checkpoint did.

/** @param {string} id @param {string} heading @param {...Node} children */
function makeSection(id, heading, ...children) {
  const title = make("h2", "", heading);
  const section = make("section", "", title, ...children);
  title.tabIndex = -1;
  section.id = id;
  return section;
}

/** @param {Choice} choice @param {Tile} tile */
function makeTileLink(choice, tile, offset = tile.offset) {
  return makeLink(endOf(choice.scene.titleOf(tile), 300), () => choice.chooseByte(offset, tile));
}

/** @param {Choice} choice @param {Tile[]} tiles */
function makeTileList(choice, tiles) {
  const most = 30;
  const items = tiles.slice(0, most).map((tile) => make("li", "", paint(make("span", "swatch"), tile.place?.kind ?? tile.kind),
    makeTileLink(choice, tile), make("span", "faint", ` at ${tile.offset}`)));
  if (tiles.length > most) items.push(make("li", "", makeLink(`${tiles.length - most} more`, () => choice.chooseByte(tiles[most].offset))));
  return make("ul", "", ...items);
}

/** @param {Choice} choice @param {Flaw[]} flaws */
function makeFlawList(choice, flaws) {
  return make("ul", "", ...flaws.map(({ severity, code, offset, mark, words }) => {
    const link = makeLink(`${code} at ${offset}`, () => {
      choice.set(0, "", -1);
      choice.chooseByte(mark);
    });
    return make("li", "flaw", make("b", severity, `${severity}: `), link, `: ${words}`);
  }));
}

/** @param {Choice} choice @param {Lookup} lookup */
function describeLookup(choice, { steps, blocks, leftOut }) {
  const items = steps.map(({ tile, offset, says }) => make("li", "", makeTileLink(choice, tile, offset), `: ${says}`));
  return makeSection("lookup", `The way to ${choice.path}`, make("ol", "", ...items),
    make("p", "faint", leftOut > 0 ? `The first ${leftOut} directories below the root are left out.` : ""),
    make("h3", "", blocks.length > 0 ? "Its blocks" : "It has no blocks"), makeTileList(choice, blocks));
}

/** @param {Choice} choice */
function describeChanges(choice) {
  const { scene, atlas } = choice;
  const { number, since, start, isDamaged } = scene.moment;
  const which = since > 0 && since + 1 < number ? `checkpoints ${since + 1} to ${number}` : `checkpoint ${number}`;
  const section = makeSection("changes", `What ${which} did`);
  if (isDamaged || atlas.data.moments[scene.age + 1]?.isDamaged) {
    section.append(make("p", "warning", `Checkpoint ${isDamaged ? number : since} is damaged, so these lists may be wrong.`));
  }
  if (start === 0) {
    section.append(make("p", "", "It is the first, so it wrote all that is here."));
    return section;
  }
  for (const [fate, heading] of [["new", "Appended"], ["died", "Died"], ["back", "Live again"]]) {
    const tiles = scene.fates.get(fate) ?? [];
    const bytes = tiles.reduce((sum, tile) => sum + tile.length, 0);
    const isKnown = fate === "new" || scene.age + 1 < atlas.data.moments.length;
    if (fate === "back" && bytes === 0) continue;
    const amount = !isKnown ? "not known, as the checkpoint before is left out" : bytes > 0 ? sizeText(bytes) : "nothing";
    section.append(make("h3", "", `${heading}: ${amount}`), makeTileList(choice, tiles));
  }
  return section;
}

/** @param {Choice} choice */
function complaintsOf({ complaint, path, lookup, offset, tile, scene }) {
  const when = scene.moment.number > 0 ? `at checkpoint ${scene.moment.number}` : "in this image";
  const isLost = scene.age === 0 && scene.atlas.data.flaws.some((flaw) => flaw.path && `${path}/`.startsWith(`${flaw.path}/`));
  return [
    complaint,
    !path || lookup ? "" : isLost ? `Damage is in the way to ${path}.` : `There is no ${path} ${when}.`,
    offset >= 0 && !tile ? `Offset ${offset} is past the end ${when}, which is ${scene.covered}.` : "",
  ].filter((words) => words);
}

/** @param {Choice} choice */
function renderDetails(choice) {
  const pane = byId("details");
  const hadFocus = pane.contains(document.activeElement);
  const { scene, lookup, tile } = choice;
  const { flaws, moments } = choice.atlas.data;
  const errorsFirst = [...flaws].sort((a, b) => a.severity.localeCompare(b.severity));
  const sections = [
    ...complaintsOf(choice).map((words) => makeSection("", "Not found", make("p", "warning", words))),
    ...(tile ? [describeTile(choice, tile)] : []),
    ...(lookup ? [describeLookup(choice, lookup)] : []),
  ];
  if (sections.length === 0) {
    sections.push(makeSection("hint", "Nothing is chosen",
      make("p", "", "Choose a file to see the way to it, or a structure to see its fields.")));
  }
  if (flaws.length > 0) {
    sections.push(makeSection("findings", `What check finds${scene.age > 0 ? " in the newest state" : ""}`, makeFlawList(choice, errorsFirst)));
  }
  if (moments.length > 1 && scene.moment.number > 0) sections.push(describeChanges(choice));
  pane.replaceChildren(...sections);
  pane.scrollTop = 0;
  reveal(pane.querySelector(".here"), pane);
  const heading = /** @type {HTMLElement} */ (pane.querySelector("h2"));
  if (hadFocus) heading.focus();
  else byId("spoken").textContent = heading.textContent;
}
