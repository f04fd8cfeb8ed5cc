// The pane with the tree of files. It is a flat list of indented rows, which is made anew at each change. A long
// directory is shown one page at a time.

/**
 * @typedef {object} TreeRow
 * @property {Name} name For a row that turns the page, the nearest name on that other page.
 * @property {string} path Which is "" for the root.
 * @property {number} depth
 * @property {string} pagerText For a row that turns the page, its text. For any other, "".
 */

const ROWS_PER_PAGE = 200;
/** A tree of at most this many inodes starts with every directory expanded. */
const MAX_EXPANDED_INODES = 60;
const MAX_INDENT_LEVELS = 10;
const INDENT_PIXELS = 10;

/** Returns the text at the right of a name: a file's size, or what is unusual about it. @param {Name} name */
function noteOnName(name) {
  if (name.isOrphan) return "no path";
  if (name.isDirectory) return "";
  return name.type === "file" ? sizeText(name.size) : name.type;
}

class TreeView {
  /** @param {PageState} state */
  constructor(state) {
    this.state = state;
    this.element = byId("tree");
    /** @type {Map<number, boolean>} By inumber: whether a directory is expanded, once the default no longer holds. */
    this.expanded = new Map();
    this.expandsAll = state.snapshot.firstNames.size <= MAX_EXPANDED_INODES;
    this.damagedPaths = new Set(state.layouts.findings.filter(isError).map(({ path }) => path));
    /** @type {TreeRow[]} */
    this.rows = [];
    /** @type {Lookup | null} The lookup that was selected when the tree was last drawn. */
    this.renderedLookup = null;
    /** The index of the row that takes the keyboard's focus. */
    this.current = 0;
    this.element.onkeydown = (event) => this.onKey(event);
  }

  /** @param {Name} name */
  isExpanded(name) {
    if (!name.hasChildren) return false;
    const isRoot = !name.parent && !name.isOrphan;
    return this.expanded.get(name.inumber) ?? (this.expandsAll || isRoot);
  }

  /**
   * Returns the rows for one page of a directory's entries: the page that the selected path runs through, or else the
   * first. Rows that turn the page come before and after it, where there are more.
   * @param {Name[]} names @param {string | null} parentPath Or null at the top. @param {number} depth
   */
  pageRows(names, parentPath, depth) {
    const selected = this.state.lookup?.components[depth];
    const selectedIndex = selected ? Math.max(names.indexOf(selected), 0) : 0;
    const start = selectedIndex - (selectedIndex % ROWS_PER_PAGE);
    const end = Math.min(start + ROWS_PER_PAGE, names.length);
    /** @param {Name} name @param {string} pagerText @returns {TreeRow} */
    const rowFor = (name, pagerText) => {
      const path = parentPath === null ? name.text : `${parentPath}/${name.text}`;
      return { name, path, depth, pagerText };
    };

    const rows = names.slice(start, end).map((name) => rowFor(name, ""));
    if (start > 0) rows.unshift(rowFor(names[start - 1], `${start} before${ELLIPSIS}`));
    if (end < names.length) rows.push(rowFor(names[end], `${names.length - end} more${ELLIPSIS}`));
    return rows;
  }

  /** Returns the visible rows, depth first. It uses no recursion, and enters a directory only once. */
  listRows() {
    const { snapshot } = this.state;
    const rows = [];
    const stack = this.pageRows(snapshot.roots, null, 0).reverse();
    const entered = new Set();
    while (stack.length > 0) {
      const row = /** @type {TreeRow} */ (stack.pop());
      rows.push(row);
      if (row.pagerText || !this.isExpanded(row.name) || entered.has(row.name.inumber)) continue;
      entered.add(row.name.inumber);
      stack.push(...this.pageRows(snapshot.childrenOf(row.name), row.path, row.depth + 1).reverse());
    }
    return rows;
  }

  /** Returns the triangle that expands or collapses a row, or a blank in its place. @param {TreeRow} row */
  makeExpander({ name, pagerText }) {
    const expander = makeElement("span", "expander");
    if (!pagerText && name.hasChildren) expander.textContent = this.isExpanded(name) ? "\u25be" : "\u25b8";
    expander.setAttribute("aria-hidden", "true");
    return expander;
  }

  /** Returns the element for the row at an index. @param {number} index @param {boolean} isSelected */
  makeRow(index, isSelected) {
    const row = this.rows[index];
    const { name, pagerText } = row;
    const isExpandable = !pagerText && name.hasChildren;
    const expander = this.makeExpander(row);
    const text = pagerText || name.text + (name.isDirectory ? "/" : "");
    const note = pagerText ? "" : noteOnName(name);
    const element = makeElement("div", "", expander,
      makeElement("span", "text", text),
      makeElement("span", "faint", note));

    const isDamaged = this.state.snapshot.age === 0 && this.damagedPaths.has(row.path || "/");
    if (isDamaged && !pagerText) element.append(makeElement("span", "tag error", "error"));
    element.style.paddingLeft = `${Math.min(row.depth, MAX_INDENT_LEVELS) * INDENT_PIXELS}px`;
    element.title = text;
    element.tabIndex = index === this.current ? 0 : -1;
    element.setAttribute("role", "treeitem");
    element.setAttribute("aria-level", String(row.depth + 1));
    element.setAttribute("aria-selected", String(isSelected));
    if (isExpandable) element.setAttribute("aria-expanded", String(this.isExpanded(name)));
    element.onclick = (event) => {
      if (isExpandable && event.target === expander) this.setExpanded(index, !this.isExpanded(name));
      else this.activateRow(index);
    };
    return element;
  }

  /** Redraws the tree. If the selected path is new, it expands the directories on that path and scrolls to it. */
  render() {
    const { lookup } = this.state;
    const components = lookup?.components ?? [];
    const hadFocus = this.element.contains(document.activeElement);
    const isNewPath = lookup !== this.renderedLookup;
    this.renderedLookup = lookup;
    if (isNewPath) {
      for (const directory of components.slice(0, -1)) this.expanded.set(directory.inumber, true);
    }

    this.rows = this.listRows();
    const selected = this.rows.findIndex((row) => !row.pagerText && row.name === components.at(-1));
    this.current = isNewPath && selected >= 0 ? selected : Math.min(this.current, this.rows.length - 1);
    this.element.replaceChildren();
    for (const index of this.rows.keys()) this.element.append(this.makeRow(index, index === selected));
    if (this.rows.length === 0) this.element.append(makeElement("p", "faint", "No directory can be read."));

    const current = /** @type {HTMLElement | undefined} */ (this.element.children[this.current]);
    if (hadFocus) current?.focus({ preventScroll: true });
    if (hadFocus || isNewPath) scrollPaneTo(current ?? null, /** @type {Element} */ (this.element.parentElement));
  }

  /** Selects the path of the row at an index, if there is one, as an arrow key does. @param {number} index */
  moveToRow(index) {
    const row = this.rows[index];
    if (!row) return;
    this.current = index;
    this.state.selectPath(row.path || "/", { isTransient: true });
  }

  /** Selects the path of the row at an index and expands it, as a click does. @param {number} index */
  activateRow(index) {
    const row = this.rows[index];
    this.current = index;
    if (!row.pagerText) this.expanded.set(row.name.inumber, true);
    this.state.selectPath(row.path || "/");
  }

  /**
   * Expands or collapses the row at an index, and leaves the selection.
   * @param {number} index @param {boolean} isExpanded
   */
  setExpanded(index, isExpanded) {
    this.current = index;
    this.expanded.set(this.rows[index].name.inumber, isExpanded);
    this.render();
  }

  /** Handles the usual keys of a tree view. @param {KeyboardEvent} event */
  onKey(event) {
    const index = this.current;
    const row = this.rows[index];
    if (!row || isShortcut(event)) return;
    switch (event.key) {
      case "ArrowDown":
        this.moveToRow(index + 1);
        break;
      case "ArrowUp":
        this.moveToRow(index - 1);
        break;
      case "ArrowRight":
        if (this.isExpanded(row.name)) this.moveToRow(index + 1);
        else this.setExpanded(index, true);
        break;
      case "ArrowLeft":
        if (this.isExpanded(row.name)) this.setExpanded(index, false);
        else this.moveToRow(this.rows.findLastIndex((other, i) => i < index && other.depth < row.depth));
        break;
      case "Home":
        this.moveToRow(0);
        break;
      case "End":
        this.moveToRow(this.rows.length - 1);
        break;
      case "Enter":
      case " ":
        this.activateRow(index);
        break;
      default:
        return;
    }
    event.preventDefault();
  }
}
