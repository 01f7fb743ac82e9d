// Lines over time, and the bars of a histogram. A label is always the text of some point.

import { h, svg, timeOfDay } from "./dom.js";
import { deaths, lineage, pointAt } from "./model.js";
import { change, moment, view } from "./view.js";
/** @import { Amount, Distribution, Moment, Point, Track } from "./model.js" */

/** @typedef {(point: Point) => Amount | null | undefined} Reader */

/** The drawing is this wide and high, and is stretched to fit. */
const SIDE = 1000;

/** @param {number} time */
function across(time) {
  const { moments } = view.timeline;
  return ((time - moments[0].time) / (moments[moments.length - 1].time - moments[0].time)) * SIDE;
}

/** @param {Track} track @param {Reader[]} readers */
function plot(track, readers) {
  const { moments } = view.timeline;
  const program = view.timeline.programs.indexOf(lineage(track)[0]);
  // A line ends with its program, though the last values stay.
  const isOver = (/** @type {Moment} */ { programs }) => programs.some((it) => it.track === program && it.state === "exited" && !it.has_just_ended);
  const points = moments.map((it) => (isOver(it) ? undefined : pointAt(track, it.time)));
  const lines = readers.map((read) => points.map((point) => (point && read(point)) || undefined));
  const amounts = lines.flat().filter((it) => it !== undefined);
  if (amounts.length < 2 * lines.length) return undefined;
  const top = amounts.reduce((a, b) => (b.number > a.number ? b : a));
  const bottom = amounts.reduce((a, b) => (b.number < a.number ? b : a));
  const [low, high] = [Math.min(0, bottom.number), Math.max(0, top.number)];
  const down = (/** @type {number} */ number) => SIDE - ((number - low) / (high - low || 1)) * SIDE;
  const shapes = lines.flatMap((line, order) => {
    let [stroke, area] = ["", ""];
    line.forEach((amount, at) => {
      if (!amount) return;
      const [x, y] = [across(moments[at].time), down(amount.number)];
      stroke += `${line[at - 1] ? "L" : "M"}${x},${y}h0`;
      area += `${line[at - 1] ? "" : `M${x},${down(0)}`}L${x},${y}${line[at + 1] ? "" : `V${down(0)}Z`}`;
    });
    return [order === 0 && svg("path", { class: "area", d: area }), svg("path", { class: `line line${order}`, d: stroke })];
  });
  const rule = (/** @type {number} */ time, /** @type {string} */ kind) => svg("path", { class: kind, d: `M${across(time)},0V${SIDE}` });
  const ends = moments.filter((it) => deaths(it).some((dead) => dead.track === program)).map((it) => rule(it.time, "death"));
  const now = view.time !== null && rule(moment().time, "now");
  const drawing = svg("svg", { viewBox: `0 0 ${SIDE} ${SIDE}`, preserveAspectRatio: "none", "aria-hidden": "true" }, ...shapes, ...ends, now);
  return { drawing, lines, top, bottom };
}

/** @param {Track} track @param {Reader} read */
export function sparkline(track, read) {
  return h("div", { class: "spark" }, plot(track, [read])?.drawing);
}

/** @param {Track} track @param {[string, Reader][]} series */
export function lineChart(track, series) {
  const found = plot(track, series.map(([, read]) => read));
  if (!found) return undefined;
  const { moments } = view.timeline;
  const [legend, area] = [h("figcaption", {}), h("div", { class: "plot" }, found.drawing)];
  const describe = (/** @type {number} */ at) => {
    const keys = series.map(([name], order) => h("span", { class: `key line${order}` }, `${name} `, h("b", {}, found.lines[order][at]?.text ?? "–")));
    legend.replaceChildren(...keys, h("time", {}, timeOfDay(moments[at].time)));
  };
  const nearest = (/** @type {MouseEvent} */ event) => {
    const box = area.getBoundingClientRect();
    const distances = moments.map((it) => Math.abs(across(it.time) - ((event.clientX - box.left) / box.width) * SIDE));
    return distances.indexOf(Math.min(...distances));
  };
  area.addEventListener("pointermove", (event) => describe(nearest(event)));
  area.addEventListener("pointerleave", () => describe(moments.indexOf(moment())));
  area.addEventListener("click", (event) => change({ time: moments[nearest(event)].time }));
  describe(moments.indexOf(moment()));
  const bounds = h("p", { class: "axis" }, h("span", {}, `max ${found.top.text}`), found.bottom.number < 0 && h("span", {}, `min ${found.bottom.text}`));
  const times = [moments[0], moments[moments.length - 1]].map((it) => h("span", {}, timeOfDay(it.time)));
  return h("figure", {}, legend, bounds, area, h("p", { class: "axis" }, ...times));
}

/** @param {Distribution} distribution */
export function barChart({ buckets }) {
  const most = Math.max(...buckets.map(([, count]) => count));
  const rows = buckets.map(([range, count]) => {
    const bar = h("div", { class: "bar" });
    bar.style.width = `${(count / most) * 100}%`;
    return h("tr", {}, h("th", { scope: "row" }, range), h("td", {}, bar), h("td", {}, String(count)));
  });
  return h("table", { class: "bars", "aria-label": "Buckets" }, ...rows);
}
