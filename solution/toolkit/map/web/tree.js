// The tree of files. A long directory is shown a page at a time.

/**
 * @typedef {object} TreeRow
 * @property {Name} name For a row that turns the page, the first name of that page.
 * @property {string} path
 * @property {number} depth
 * @property {string} more For such a row, its words.
 */

class TreeView {
  /** @param {Choice} choice */
  constructor(choice) {
    this.choice = choice;
    this.element = byId("tree");
    this.pageLength = 200;
    /** @type {Map<number, boolean>} By id, where the reader or a chosen path has had a say. */
    this.opened = new Map();
    this.opensAll = choice.scene.named.size <= 60;
    this.flawedPaths = new Set(choice.atlas.data.flaws.filter(({ severity }) => severity === "error")
      .map(({ path }) => path));
    /** @type {TreeRow[]} */
    this.rows = [];
    /** @type {Lookup | null} */
    this.revealed = null;
    this.current = 0;
    this.element.onkeydown = (event) => this.onKey(event);
  }

  /** @param {Name} name */
  isOpen(name) {
    return name.hasChildren && (this.opened.get(name.id) ?? (this.opensAll || (!name.parent && !name.isLost)));
  }

  /** @param {Name[]} names @param {string | null} above @param {number} depth @returns {TreeRow[]} */
  pageOf(names, above, depth) {
    const chosen = Math.max(names.indexOf(/** @type {Name} */ (this.choice.lookup?.trail[depth])), 0);
    const start = chosen - (chosen % this.pageLength);
    const end = Math.min(start + this.pageLength, names.length);
    /** @param {Name} name @param {string} more */
    const row = (name, more) => ({ name, path: above === null ? name.text : `${above}/${name.text}`, depth, more });
    return [
      ...(start > 0 ? [row(names[start - 1], `${start} before\u2026`)] : []),
      ...names.slice(start, end).map((name) => row(name, "")),
      ...(end < names.length ? [row(names[end], `${names.length - end} more\u2026`)] : []),
    ];
  }

  listRows() {
    const { scene } = this.choice;
    const waiting = this.pageOf(scene.tops, null, 0).reverse();
    const seen = new Set();
    this.rows = [];
    for (let row; (row = waiting.pop());) {
      this.rows.push(row);
      if (row.more || !this.isOpen(row.name) || seen.has(row.name.id)) continue;
      seen.add(row.name.id);
      waiting.push(...this.pageOf(scene.childrenOf(row.name), row.path, row.depth + 1).reverse());
    }
  }

  /** @param {TreeRow} row @param {number} index @param {boolean} isChosen */
  makeRow(row, index, isChosen) {
    const { name, more } = row;
    const twist = make("span", "twist", more || !name.hasChildren ? "" : this.isOpen(name) ? "\u25be" : "\u25b8");
    const text = more || name.text + (name.isDirectory ? "/" : "");
    const note = more ? "" : name.isLost ? "no path" : name.isDirectory ? "" : name.type === "file" ? sizeText(name.size) : name.type;
    const element = make("div", "", twist, make("span", "text", text), make("span", "faint", note));
    if (!more && this.choice.scene.age === 0 && this.flawedPaths.has(row.path || "/")) {
      element.append(make("span", "tag error", "error"));
    }
    element.style.paddingLeft = `${Math.min(row.depth, 10) * 10}px`;
    element.title = text;
    element.tabIndex = index === this.current ? 0 : -1;
    element.setAttribute("role", "treeitem");
    element.setAttribute("aria-level", String(row.depth + 1));
    element.setAttribute("aria-selected", String(isChosen));
    twist.setAttribute("aria-hidden", "true");
    if (!more && name.hasChildren) element.setAttribute("aria-expanded", String(this.isOpen(name)));
    element.onclick = (event) => {
      if (event.target === twist && twist.textContent) this.open(index, !this.isOpen(name));
      else this.choose(index, false, true);
    };
    return element;
  }

  render() {
    const { lookup } = this.choice;
    const hadFocus = this.element.contains(document.activeElement);
    const isNewChoice = lookup !== this.revealed;
    if (isNewChoice) lookup?.trail.slice(0, -1).forEach((name) => this.opened.set(name.id, true));
    this.revealed = lookup;
    this.listRows();
    const chosen = this.rows.findIndex((row) => !row.more && row.name === lookup?.trail.at(-1));
    this.current = isNewChoice && chosen >= 0 ? chosen : Math.min(this.current, this.rows.length - 1);
    this.element.replaceChildren();
    this.rows.forEach((row, i) => this.element.append(this.makeRow(row, i, i === chosen)));
    if (this.rows.length === 0) this.element.append(make("p", "faint", "No directory can be read."));
    const current = /** @type {HTMLElement | undefined} */ (this.element.children[this.current]);
    if (hadFocus) current?.focus({ preventScroll: true });
    if (hadFocus || isNewChoice) reveal(current ?? null, /** @type {Element} */ (this.element.parentElement));
  }

  /** @param {number} index @param {boolean} isPassing */
  choose(index, isPassing, opens = false) {
    const row = this.rows[index];
    if (!row) return;
    this.current = index;
    if (opens && !row.more) this.opened.set(row.name.id, true);
    this.choice.choosePath(row.path || "/", isPassing);
  }

  /** @param {number} index @param {boolean} isOpen */
  open(index, isOpen) {
    this.current = index;
    this.opened.set(this.rows[index].name.id, isOpen);
    this.render();
  }

  /** @param {KeyboardEvent} event */
  onKey(event) {
    const [at, row] = [this.current, this.rows[this.current]];
    if (!row || event.altKey || event.ctrlKey || event.metaKey) return;
    const isOpen = this.isOpen(row.name);
    const parent = this.rows.findLastIndex((other, i) => i < at && other.depth < row.depth);
    /** @type {Record<string, () => void>} */
    const actions = {
      "ArrowDown": () => this.choose(at + 1, true),
      "ArrowUp": () => this.choose(at - 1, true),
      "ArrowRight": () => (isOpen ? this.choose(at + 1, true) : this.open(at, true)),
      "ArrowLeft": () => (isOpen ? this.open(at, false) : this.choose(parent, true)),
      "Home": () => this.choose(0, true),
      "End": () => this.choose(this.rows.length - 1, true),
      "Enter": () => this.choose(at, false, true),
      " ": () => this.choose(at, false, true),
    };
    if (!(event.key in actions)) return;
    event.preventDefault();
    actions[event.key]();
  }
}
