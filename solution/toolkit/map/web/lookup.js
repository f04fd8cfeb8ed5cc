// The steps from the image's first block to a path's bytes. lookup.c finds the same for a picture.

/**
 * @typedef {{tile: Tile, offset: number, says: string, target: number, isInumber: boolean}} Step
 * @typedef {{trail: Name[], steps: Step[], blocks: Tile[], lit: Set<Tile>, leftOut: number}} Lookup
 */

/** @param {Field} field @param {number} id */
function reaches(field, id) {
  return field.first >= 0 && field.first <= id && id <= field.last;
}

/**
 * A pointer says more than a count, and the last that does not lead past the inode says most.
 * @param {Field[]} fields @param {number} inodeOffset
 */
function mostTelling(fields, inodeOffset) {
  /** @param {Field} field */
  const worth = ({ target }) => (target === 0 ? 1 : target > inodeOffset ? 2 : 2 + target);
  return fields.reduce((best, field) => (worth(field) > worth(best) ? field : best));
}

/** @param {Scene} scene @param {Place} directory @param {Name} name @returns {Step | null} */
function entryStep(scene, directory, name) {
  const fields = scene.atlas.fieldsOf(directory).filter((field) => reaches(field, name.id));
  const entry = fields.find((field) => field.meaning === `'${name.text}'`)?.label.replace(/,.*/, ",") ?? "";
  const pointer = fields.find((field) => field.label.startsWith(entry) && (field.inumber >= 0 || field.target > 0));
  if (!pointer) return null;
  const [target, isInumber] = [scene.atlas.targetOf(pointer, scene.age), pointer.inumber >= 0];
  const says = `'${name.text}' ${isInumber ? "is inumber" : "starts in block"} ${name.id}`;
  return { tile: scene.tileOf(directory), offset: pointer.offset, says, target, isInumber };
}

/** @param {Scene} scene @param {Name} name @param {Name | undefined} next @param {[Place, Field[]][]} tables */
function stepsAt(scene, name, next, tables) {
  const places = scene.atlas.placesOf(name.id, scene.age);
  const inode = places.find((place) => place.kind.name === "inode");
  const blocks = places.filter(isBlock).sort((a, b) => a.number - b.number);
  /** @param {Place | undefined} place @param {string} says @returns {Step[]} */
  const stepTo = (place, says, target = 0, offset = place?.offset ?? 0) =>
    (place ? [{ tile: scene.tileOf(place), offset, says, target, isInumber: false }] : []);

  const tableSteps = tables.flatMap(([place, all]) => {
    const fields = all.filter((field) => reaches(field, name.id));
    if (fields.length === 0) return [];
    const { label, meaning, target, offset } = mostTelling(fields, inode?.offset ?? 0);
    return stepTo(place, `${label}: ${meaning}`, target, offset);
  });
  const [last] = next
    ? [...blocks.flatMap((block) => entryStep(scene, block, next) ?? []), ...stepTo(blocks[0], `'${next.text}' is in it`)]
    : stepTo(blocks.find((block) => block.number === 0), `the start of its ${counted(name.size, "byte")}`);
  const inodeSteps = stepTo(inode, `${name.type}, size ${name.size}`, last?.tile.offset);
  const chain = places.filter((place) => !next && place.kind.name === "table").flatMap((place) => {
    const links = scene.atlas.fieldsOf(place).slice(0, 4).map(({ label, meaning }) => `${label}: ${meaning}`);
    return links[0]?.startsWith(`block ${name.id}:`) ? stepTo(place, links.join(", ")) : [];
  });
  return [...tableSteps, ...inodeSteps, ...(last ? [last] : []), ...chain];
}

/** @param {Scene} scene @param {string} path @returns {Lookup | null} */
function lookUp(scene, path) {
  const mostStops = 40;
  const trail = path ? scene.trailTo(path) : [];
  if (trail.length === 0) return null;

  const own = scene.atlas.placesOf(-1, scene.age);
  /** @type {[Place, Field[]][]} */
  const tables = ["checkpoint", "superblock", "bitmap", "imap"]
    .flatMap((kind) => own.filter((place) => place.kind.name === kind))
    .map((place) => [place, scene.atlas.fieldsOf(place)]);
  const leftOut = Math.max(trail.length - mostStops, 0);
  const steps = trail
    .flatMap((name, i) => (i > 0 && i <= leftOut ? [] : stepsAt(scene, name, trail[i + 1], tables)))
    .filter((step, i, all) => i === all.findIndex(({ tile, says }) => tile === step.tile && says === step.says));
  const places = scene.atlas.placesOf(trail[trail.length - 1].id, scene.age);
  const blocks = places.filter(isBlock).sort((a, b) => a.number - b.number).map((place) => scene.tileOf(place));
  const lit = new Set([...steps.map((step) => step.tile), ...places.map((place) => scene.tileOf(place))]);
  return { trail, steps, blocks, lit, leftOut };
}
