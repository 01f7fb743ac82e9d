// The folding tree. Only the rows in sight are elements, so its size hardly matters.

import { byId, h } from "./dom.js";
import { gist, lineage, pathOf, pointAt, present } from "./model.js";
import { change, moment, select, selected, view } from "./view.js";
/** @import { Track } from "./model.js" */

const ROW_PIXELS = 28;
/** A node with more members than this starts folded. */
const MOST_UNFOLDED = 12;

/** The user's own choices, by path. @type {Map<string, boolean>} */
const folds = new Map();
/** @type {{ track: Track, depth: number, isOpen: boolean }[]} */
let rows = [];
/** The selection that was last brought into sight, with the height and the search then. @type {string?} */
let revealed = null;

/** @param {Track} track @param {number} depth @param {string} path */
function addUnfolded(track, depth, path) {
  const members = track.members ?? [];
  const startsFolded = depth > 0 && (members.length > MOST_UNFOLDED || members[0]?.kind === "event");
  const isOpen = track.kind === "node" && !(folds.get(path) ?? startsFolded);
  rows.push({ track, depth, isOpen });
  if (isOpen) for (const member of present(members, moment().time)) addUnfolded(member, depth + 1, member.members ? `${path}/${member.key}` : "");
}

/** @param {Track} track @param {number} depth @param {string} above @param {string} search @param {number} time */
function addMatches(track, depth, above, search, time) {
  const [path, length, point] = [`${above}/${track.name.toLowerCase()}`, rows.length, pointAt(track, time)];
  if (!point) return;
  rows.push({ track, depth, isOpen: true });
  for (const member of track.members ?? []) addMatches(member, depth + 1, path, search, time);
  if (rows.length === length + 1 && !path.includes(search) && !point.text?.toLowerCase().includes(search)) rows.pop();
}

export function drawTree() {
  const [tree, track, { time }] = [byId("tree"), selected(), moment()];
  const situation = `${view.path} ${tree.clientHeight} ${view.search}`;
  const hasMoved = revealed !== situation;
  if (hasMoved && track?.parent) for (const above of lineage(track.parent)) folds.set(pathOf(above), false);
  rows = [];
  for (const program of present(view.timeline.programs, time)) {
    if (view.search) addMatches(program, 0, "", view.search.toLowerCase(), time);
    else addUnfolded(program, 0, program.key);
  }
  byId("rows").style.height = `${rows.length * ROW_PIXELS}px`;
  const top = rows.findIndex((it) => it.track === track) * ROW_PIXELS;
  if (hasMoved && top >= 0) tree.scrollTop = Math.min(top, Math.max(tree.scrollTop, top + ROW_PIXELS - tree.clientHeight));
  revealed = situation;
  drawRows();
}

function drawRows() {
  const [tree, chosen] = [byId("tree"), selected()];
  const first = Math.max(0, Math.floor(tree.scrollTop / ROW_PIXELS) - 5);
  const elements = rows.slice(first, first + Math.ceil(tree.clientHeight / ROW_PIXELS) + 10).map(({ track, depth, isOpen }, at) => {
    const point = pointAt(track, moment().time);
    const pid = moment().programs.find((it) => view.timeline.programs[it.track] === track)?.pid;
    const count = track.kind === "node" && !isOpen && String(present(track.members, moment().time).length);
    const text = track.kind === "node" ? (pid ? `pid ${pid}` : count) : point && gist(point, view.isAllTime).text;
    const element = h(
      "div",
      { id: `row-${first + at}`, role: "treeitem", class: track.kind, "aria-level": depth + 1, "aria-selected": String(track === chosen) },
      h("span", { class: "twist" }),
      h("span", { class: "name" }, track.name),
      point?.stale && h("span", { class: "stale", title: point.stale }, "stale"),
      h("span", { class: "text" }, text),
      h("span", { class: "rate" }, point?.rate?.text),
    );
    if (track.kind === "node") element.setAttribute("aria-expanded", String(isOpen));
    Object.assign(element.style, { top: `${(first + at) * ROW_PIXELS}px`, paddingLeft: `${4 + Math.min(depth, 12) * 14}px` });
    return element;
  });
  byId("rows").replaceChildren(...(rows.length > 0 || !view.search ? elements : [h("p", { class: "note" }, "Nothing matches.")]));
  tree.setAttribute("aria-activedescendant", elements.find((it) => it.ariaSelected === "true")?.id ?? "");
}

/** @param {Track} track @param {boolean} isFolded */
function fold(track, isFolded) {
  folds.set(pathOf(track), isFolded);
  drawTree();
}

/** @param {KeyboardEvent} event */
function press(event) {
  const chosen = selected();
  const at = rows.findIndex((it) => it.track === chosen);
  const page = Math.floor(byId("tree").clientHeight / ROW_PIXELS) - 1;
  /** @type {Record<string, number>} */
  const targets = { ArrowUp: at - 1, ArrowDown: at + 1, PageUp: at - page, PageDown: at + page, Home: 0, End: rows.length };
  const row = rows[at];
  const canFold = row?.track.kind === "node" && !view.search;
  if (event.altKey || event.ctrlKey || event.metaKey || rows.length === 0) return;
  else if (event.key in targets) select(rows[Math.max(0, Math.min(rows.length - 1, targets[event.key]))].track);
  else if (canFold && ["Enter", " ", row.isOpen ? "ArrowLeft" : "ArrowRight"].includes(event.key)) fold(row.track, row.isOpen);
  else if (event.key === "ArrowLeft" && row?.track.parent) select(row.track.parent);
  else if (event.key === "ArrowRight" && rows[at + 1]?.track.parent === chosen) select(rows[at + 1].track);
  else return;
  event.preventDefault();
}

export function startTree() {
  const [tree, search] = [byId("tree"), /** @type {HTMLInputElement} */ (byId("search"))];
  tree.addEventListener("scroll", drawRows);
  tree.addEventListener("keydown", press);
  // A live page may draw between a press and its release, which then make no click.
  tree.addEventListener("mousedown", ({ target }) => {
    const element = /** @type {Element} */ (target);
    const row = rows[Number(element.closest("[role=treeitem]")?.id.slice("row-".length))];
    if (row?.track.kind === "node" && (element.matches(".twist") || row.track === selected())) fold(row.track, row.isOpen);
    else if (row) select(row.track);
  });
  search.addEventListener("input", () => change({ search: search.value }));
  search.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== "ArrowDown") return;
    const match = rows.find((row, at) => rows[at + 1]?.track.parent !== row.track);
    if (match) select(match.track);
    tree.focus();
    event.preventDefault();
  });
  addEventListener("resize", () => view.draw());
}
