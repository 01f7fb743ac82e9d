// What the user has chosen. The address keeps the part of it that a link should.

import { pathOf, present, trackAt } from "./model.js";
/** @import { Timeline, Track } from "./model.js" */

export const view = {
  /** @type {Timeline} */
  timeline: { moments: [], programs: [] },
  path: "",
  /** Unless it is set, the last moment shows. @type {number?} */
  time: null,
  search: "",
  isAllTime: false,
  /** The table's: a column's heading or none for the names, whether it goes by rate, and its direction. */
  sort: "",
  byRate: false,
  isReversed: false,
  /** Draws everything. */
  draw: () => {},
};

export function momentIndex() {
  const { time, timeline } = view;
  return time === null ? timeline.moments.length - 1 : Math.max(0, timeline.moments.findLastIndex((it) => it.time <= time));
}

export function moment() {
  return view.timeline.moments[momentIndex()];
}

export function selected() {
  return trackAt(view.timeline, view.path) ?? present(view.timeline.programs, moment().time).at(0);
}

let pendingAddress = 0;

/** @param {Partial<typeof view>} changes */
export function change(changes) {
  Object.assign(view, changes);
  const { time, search, sort, byRate, isReversed, isAllTime } = view;
  const options = Object.entries({ t: time, q: search, sort, rate: byRate, reverse: isReversed, all: isAllTime });
  const query = new URLSearchParams(options.filter(([, it]) => it).map(([name, it]) => [name, String(it)])).toString();
  // Browsers limit how often the address may change.
  clearTimeout(pendingAddress);
  pendingAddress = setTimeout(() => history.replaceState(null, "", `#${view.path}${query && `?${query}`}`), 100);
  view.draw();
}

/** @param {Track} track */
export function select(track) {
  change({ path: pathOf(track), sort: "", isReversed: false });
}

export function readAddress() {
  const [path, query] = location.hash.slice(1).split("?");
  const options = new URLSearchParams(query);
  Object.assign(view, {
    path,
    time: Number(options.get("t")) || null,
    search: options.get("q") ?? "",
    sort: options.get("sort") ?? "",
    byRate: options.has("rate"),
    isReversed: options.has("reverse"),
    isAllTime: options.has("all"),
  });
}
