// A box for each structure. Of a large image, only those that matter now, with the rest as gaps.

class BoxesView {
  /** @param {Choice} choice */
  constructor(choice) {
    this.choice = choice;
    this.element = byId("boxes");
    this.scene = choice.scene;
    /** @type {Map<Tile, HTMLElement>} */
    this.boxes = new Map();
    this.element.onkeydown = (event) => this.onKey(event);
  }

  tilesToShow() {
    const { scene, lookup, tile } = this.choice;
    if (scene.tiles.length <= (lookup ? 32 : 80)) return scene.tiles;
    const around = tile ? scene.tiles.slice(Math.max(tile.index - 10, 0), tile.index + 15) : [];
    const changes = [...scene.fates.values()].flatMap((tiles) => [...tiles.slice(0, 15), ...tiles.slice(-15)]);
    const wanted = lookup
      ? [...lookup.steps.map((step) => step.tile), ...lookup.blocks.slice(0, 60), ...[...lookup.lit].slice(0, 60)]
      : tile
        ? [...around, ...pointersOf(this.choice.scene, this.choice.tile).map(({ to }) => to)]
        : [...changes, ...[...scene.flawed.keys()].slice(0, 20),
          ...scene.tiles.slice(0, changes.length > 0 ? 1 : 60), ...scene.tiles.slice(-4)];
    return [...new Set(tile ? [tile, ...wanted] : wanted)].sort((a, b) => a.index - b.index);
  }

  /** @param {Tile} tile */
  tagsOf(tile) {
    const { scene, lookup } = this.choice;
    const steps = lookup?.steps.flatMap((step, i) => (step.tile === tile ? i + 1 : [])) ?? [];
    const flaws = scene.flawed.get(tile) ?? [];
    const fate = lookup ? "" : scene.fateOf(tile);
    const severity = flaws.some((flaw) => flaw.severity === "error") ? "error" : "warning";
    return [
      ...(flaws.length > 0 ? [make("span", `tag ${severity}`, severity)] : []),
      ...(fate ? [make("span", `tag ${fate}`, fate)] : []),
      ...(steps.length > 0 ? [make("span", "tag step", steps.slice(0, 5).join(",") + (steps.length > 5 ? "\u2026" : ""))] : []),
    ];
  }

  /** @param {Tile} tile */
  makeBox(tile) {
    const { scene, lookup } = this.choice;
    const { place } = tile;
    const box = make("button", "box",
      make("span", "what", scene.nameOf(tile)),
      make("span", "whose", place ? endOf(scene.ownerOf(place), 21) : sizeText(tile.length)),
      make("span", "offset", String(tile.offset)),
      make("span", "tags", ...this.tagsOf(tile)));
    paint(box, tile.kind);
    box.classList.toggle("dead", tile.kind === scene.atlas.dead);
    box.classList.toggle("dim", lookup !== null && !lookup.lit.has(tile));
    if (place && place.kind !== tile.kind) {
      box.classList.add("old");
      box.style.borderLeftColor = place.kind.colour;
    }
    box.title = scene.titleOf(tile);
    box.setAttribute("aria-pressed", String(tile === this.choice.tile));
    box.onclick = () => this.choice.chooseByte(tile.offset, tile);
    this.boxes.set(tile, box);
    return box;
  }

  /** @param {number} first @param {number} end Indexes of tiles. */
  makeGap(first, end) {
    const { tiles, covered } = this.choice.scene;
    const middle = tiles[(first + end) >> 1];
    const bytes = (tiles[end]?.offset ?? covered) - tiles[first].offset;
    const gap = make("button", "box gap", make("span", "", `${end - first} more`), make("span", "", sizeText(bytes)));
    gap.title = "Go to the middle of these";
    gap.onclick = () => this.choice.chooseByte(middle.offset, middle);
    return gap;
  }

  /** @returns {Map<number, [string, string]>} By the offset that they follow. */
  captions() {
    const { moments, segments, segmentSize } = this.choice.atlas.data;
    const captions = new Map();
    segments.forEach((share, i) => {
      if (share > 0) captions.set((i + 1) * segmentSize, [`segment ${i + 1} ends`, `${share}% live`]);
    });
    for (const { number, end, summary } of moments.slice(this.choice.scene.age)) {
      if (number > 0) captions.set(end, [`checkpoint ${number} ends`, summary]);
    }
    return captions;
  }

  render() {
    const { scene, tile: chosen, lookup } = this.choice;
    const hadFocus = this.element.contains(document.activeElement);
    const captions = this.captions();
    const children = [];
    let next = 0;
    this.boxes.clear();
    for (const tile of this.tilesToShow()) {
      if (tile.index > next) children.push(this.makeGap(next, tile.index));
      children.push(this.makeBox(tile));
      next = tile.index + 1;
      const [what, words] = captions.get(tile.offset + tile.length) ?? [];
      if (!what) continue;
      const caption = make("div", "caption", make("b", "", what), make("span", "", words ?? ""));
      caption.title = `${what}: ${words}`;
      children.push(caption, make("div", "break"));
    }
    if (next < scene.tiles.length) children.push(this.makeGap(next, scene.tiles.length));
    this.element.replaceChildren(...children);

    const current = this.boxes.get(chosen ?? lookup?.steps[0]?.tile ?? scene.tiles[0]) ?? children[0];
    for (const button of this.element.querySelectorAll("button")) button.tabIndex = button === current ? 0 : -1;
    if (hadFocus) current?.focus({ preventScroll: true });
    const hasSlid = this.scene !== scene && !lookup;
    if (chosen || hasSlid) reveal(chosen ? current : this.element.lastElementChild, byId("map"));
    this.scene = scene;
  }

  /** The box in the next row up or down that lies nearest. @param {Tile} from @param {number} direction */
  tileBeside(from, direction) {
    const { offsetTop, offsetLeft } = /** @type {HTMLElement} */ (this.boxes.get(from));
    /** @param {[Tile, HTMLElement]} entry */
    const distance = ([, box]) => Math.abs(box.offsetTop - offsetTop) * 100 + Math.abs(box.offsetLeft - offsetLeft);
    const beyond = [...this.boxes].filter(([, box]) => (box.offsetTop - offsetTop) * direction > 0);
    return beyond.sort((a, b) => distance(a) - distance(b))[0]?.[0];
  }

  /** @param {KeyboardEvent} event */
  onKey(event) {
    const { tiles } = this.choice.scene;
    const from = [...this.boxes].find(([, box]) => box === event.target)?.[0] ?? [...this.boxes.keys()][0];
    /** @type {Record<string, () => Tile | undefined>} */
    const moves = {
      ArrowRight: () => tiles[from.index + 1],
      ArrowLeft: () => tiles[from.index - 1],
      ArrowDown: () => this.tileBeside(from, 1),
      ArrowUp: () => this.tileBeside(from, -1),
      Home: () => tiles[0],
      End: () => tiles.at(-1),
    };
    if (!(event.key in moves) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const to = moves[event.key]();
    if (to) this.choice.chooseByte(to.offset, to, true);
  }
}
