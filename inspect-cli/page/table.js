// A collection as a table that can be sorted, and events as a log.

import { button, h } from "./dom.js";
import { gist, pathOf, pointAt } from "./model.js";
import { change, moment, select, view } from "./view.js";
/** @import { Track } from "./model.js" */

const PAGE = 100;
/** How many rows the node with this path has been asked to show. */
let extent = { path: "", rows: PAGE };

/** @template T @param {Track} node @param {T[]} items @param {(item: T) => Node} draw */
function paged(node, items, draw) {
  const path = pathOf(node);
  const rows = extent.path === path ? extent.rows : PAGE;
  const showMore = () => {
    extent = { path, rows: rows + 5 * PAGE };
    view.draw();
  };
  const more = items.length > rows && button("more", showMore, { class: "more" }, `Show more than ${rows} of ${items.length}`);
  return { nodes: items.slice(0, rows).map(draw), more };
}

/** @param {Track} element @param {string[]} column */
function cellOf(element, column) {
  const { time } = moment();
  /** @type {Track | undefined} */
  let track = element;
  for (const name of column) track = track?.members?.find((it) => it.name === name && pointAt(it, time));
  const point = track && pointAt(track, time);
  if (!track || !point) return undefined;
  const isRate = view.byRate && point.number !== undefined;
  return { track, ...(isRate ? point.rate ?? { number: 0, text: "" } : gist(point, view.isAllTime)) };
}

/** Numbers go from the greatest, then texts, then what has neither. @param {Track[]} elements @param {string[] | undefined} column */
function sorted(elements, column) {
  if (!column) return view.isReversed ? elements.toReversed() : elements;
  const [sign, collator] = [view.isReversed ? -1 : 1, new Intl.Collator(undefined, { numeric: true })];
  const ranked = elements.map((element) => ({ element, cell: cellOf(element, column) }));
  ranked.sort(({ cell: a }, { cell: b }) => {
    if (!a || !b) return Number(!a) - Number(!b);
    if (a.number !== undefined && b.number !== undefined) return sign * (b.number - a.number);
    return Number(a.number === undefined) - Number(b.number === undefined) || sign * collator.compare(a.text, b.text);
  });
  return ranked.map((it) => it.element);
}

/** @param {Track} node @param {Track[]} elements @param {string[][]} columns */
export function table(node, elements, columns) {
  const titles = columns.map((it) => it.join("/") || "value");
  const kinds = columns.map((column) => (elements.slice(0, PAGE).some((it) => cellOf(it, column)?.number !== undefined) ? "number" : "text"));
  const heading = (/** @type {string} */ sort, /** @type {string} */ title, kind = "text") => {
    const isChosen = view.sort === sort;
    const order = view.isReversed === (kind === "number") ? "ascending" : "descending";
    const choose = () => change({ sort, isReversed: isChosen && !view.isReversed });
    return h("th", { scope: "col", class: kind, "aria-sort": isChosen ? order : "none" }, button(`sort ${sort}`, choose, {}, title));
  };
  const { nodes, more } = paged(node, sorted(elements, columns[titles.indexOf(view.sort)]), (element) => {
    const cells = columns.map((column, at) => {
      const cell = cellOf(element, column);
      const content = h("td", { class: kinds[at] }, cell?.text);
      if (cell) content.addEventListener("click", () => select(cell.track));
      return content;
    });
    return h("tr", {}, h("th", { scope: "row" }, button(`row ${element.key}`, () => select(element), {}, element.name)), ...cells);
  });
  const head = h("tr", {}, heading("", node.name), ...titles.map((title, at) => heading(title, title, kinds[at])));
  const grid = h("table", { class: "grid" }, h("thead", {}, head), h("tbody", {}, ...nodes));
  return h("div", {}, h("div", { class: "scroller", "data-id": "table" }, grid), more);
}

/** The newest first. @param {Track} node @param {Track[]} events */
export function log(node, events) {
  const { nodes, more } = paged(node, events.toReversed(), (event) => {
    const text = pointAt(event, moment().time)?.text ?? "";
    const [, time, level, rest] = /^\S+T(\S+)Z (?:(ERROR|WARN|INFO|DEBUG|TRACE) )?(.*)$/s.exec(text) ?? ["", "", "", text];
    return h("li", {}, h("time", {}, time), level && h("b", { class: level.toLowerCase() }, level), h("span", {}, rest));
  });
  return h("div", {}, h("ol", { class: "log" }, ...nodes), more);
}
