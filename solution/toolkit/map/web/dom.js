// Helpers that make elements and format text. Text only ever goes into the page as text and never as markup, because
// the names in an image cannot be trusted.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";
const ELLIPSIS = "\u2026";
/** The width and height of a kind's fill pattern, in pixels. */
const PATTERN_SIZE = 6;

/** Returns an element that page.html is known to have. @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {string} className Or "" for none.
 * @param {...(Node | string)} children
 */
function makeElement(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/** Returns a button that looks like a link. @param {string} text @param {() => void} onClick */
function makeLink(text, onClick) {
  const button = makeElement("button", "link", text);
  button.type = "button";
  button.onclick = onClick;
  return button;
}

/** Gives an element the colours and the pattern of a kind. @param {HTMLElement} element @param {Kind} kind */
function applyKindStyle(element, kind) {
  element.style.color = kind.ink;
  element.style.backgroundColor = kind.colour;
  if (!kind.pattern) return;
  const pattern = `<svg xmlns="${SVG_NAMESPACE}" width="${PATTERN_SIZE}" height="${PATTERN_SIZE}">`
    + `<path d="${kind.pattern}" stroke="#000" stroke-opacity="0.17"/></svg>`;
  element.style.backgroundImage = `url("data:image/svg+xml,${encodeURIComponent(pattern)}")`;
}

/** Returns a small sample of a kind's style. @param {Kind} kind */
function makeSwatch(kind) {
  const swatch = makeElement("span", "swatch");
  applyKindStyle(swatch, kind);
  return swatch;
}

/**
 * Scrolls a pane until an element in it shows. Unlike scrollIntoView, it leaves the window where it is.
 * @param {Element | null} element @param {Element} pane
 */
function scrollPaneTo(element, pane) {
  if (!element) return;
  const margin = 30;
  const inner = element.getBoundingClientRect();
  const outer = pane.getBoundingClientRect();
  if (inner.top < outer.top) pane.scrollTop -= outer.top - inner.top + margin;
  else if (inner.bottom > outer.bottom) pane.scrollTop += inner.bottom - outer.bottom + margin;
}

/** Whether a key was pressed as part of a shortcut, which is left to the browser. @param {KeyboardEvent} event */
function isShortcut(event) {
  return event.altKey || event.ctrlKey || event.metaKey;
}

/** Returns "1 byte" or "2 bytes". @param {number} count @param {string} noun */
function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** Returns a size such as "1.5 MiB". @param {number} bytes */
function sizeText(bytes) {
  const units = ["B", "KiB", "MiB", "GiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  const amount = Number((bytes / 1024 ** power).toFixed(1));
  return `${amount} ${units[power]}`;
}

/** Returns a text, or if it is too long, an ellipsis and its end. @param {string} text @param {number} maxLength */
function fitEnd(text, maxLength) {
  const characters = [...text];
  if (characters.length <= maxLength) return text;
  return ELLIPSIS + characters.slice(1 - maxLength).join("");
}
