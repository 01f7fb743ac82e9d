// Makes elements. A string becomes a text node, so no name or value is ever taken for markup.

/** @typedef {Node | string | null | undefined | false} Child */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  for (const child of children) if (child) element.append(child);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @param {string} id Lets it keep the focus when it is drawn again.
 * @param {() => void} action
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
export function button(id, action, attributes, ...children) {
  const element = h("button", { type: "button", "data-id": id, ...attributes }, ...children);
  element.addEventListener("click", action);
  return element;
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Replaces what is in an element, and keeps the focus and the scrolling of what comes again.
 * @param {HTMLElement} parent
 * @param {Child[]} children
 */
export function redraw(parent, children) {
  const marked = () => [...parent.querySelectorAll("[data-id]")].filter((it) => it instanceof HTMLElement);
  const before = new Map(marked().map((it) => [it.dataset.id, { left: it.scrollLeft, hasFocus: it === document.activeElement }]));
  parent.replaceChildren();
  filled(parent, {}, children);
  for (const element of marked()) {
    const old = before.get(element.dataset.id);
    if (old?.left) element.scrollLeft = old.left;
    if (old?.hasFocus) element.focus({ preventScroll: true });
  }
}

/** In UTC, as the command's times are. @param {number} time */
export function timeOfDay(time) {
  return new Date(time).toISOString().slice(11, 19);
}
