// Small helpers. Text only ever goes into the page as text, never as markup.

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/** @param {string} text @param {() => void} action */
function makeLink(text, action) {
  const button = make("button", "link", text);
  button.type = "button";
  button.onclick = action;
  return button;
}

/** @param {HTMLElement} element @param {Kind} kind */
function paint(element, kind) {
  const tile = `<svg xmlns="http://www.w3.org/2000/svg" width="6" height="6">`
    + `<path d="${kind.pattern}" stroke="#000" stroke-opacity="0.17"/></svg>`;
  element.style.color = kind.ink;
  element.style.backgroundColor = kind.colour;
  if (kind.pattern) element.style.backgroundImage = `url("data:image/svg+xml,${encodeURIComponent(tile)}")`;
  return element;
}

/** Scrolls its own pane, and leaves the window where it is. @param {Element | null} element @param {Element} pane */
function reveal(element, pane) {
  if (!element) return;
  const [inner, outer] = [element.getBoundingClientRect(), pane.getBoundingClientRect()];
  if (inner.top < outer.top) pane.scrollTop -= outer.top - inner.top + 30;
  else if (inner.bottom > outer.bottom) pane.scrollTop += inner.bottom - outer.bottom + 30;
}

/** @param {number} count @param {string} noun */
function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number} bytes */
function sizeText(bytes) {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 3);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

/** @param {string} text @param {number} most */
function endOf(text, most) {
  const characters = [...text];
  return characters.length > most ? `\u2026${characters.slice(1 - most).join("")}` : text;
}
