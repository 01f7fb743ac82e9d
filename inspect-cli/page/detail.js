// The selected value or node.

import { barChart, lineChart, sparkline } from "./chart.js";
import { button, byId, h, redraw } from "./dom.js";
import { distribution, gist, lineage, pathOf, pointAt, present } from "./model.js";
import { log, table } from "./table.js";
import { change, moment, select, selected, view } from "./view.js";
/** @import { Reader } from "./chart.js" */
/** @import { Child } from "./dom.js" */
/** @import { Point, Track } from "./model.js" */

/** A node with more values than this gets a table instead of tiles. */
const MOST_TILES = 24;
/** How many levels of nodes, and how many of them, an overview shows. */
const OVERVIEW = { levels: 3, nodes: 12 };

/** @type {Reader} */
const readRate = (point) => point.rate;
/** A chart never mixes recent values with those of all time. @param {Point} point @param {"p50" | "p99"} name */
const readPercentile = (point, name) => point.histogram?.[view.isAllTime ? "all" : "recent"]?.[name];
/** @type {Reader} */
function readGist(point) {
  if (point.histogram) return readPercentile(point, "p99");
  const { number, text } = gist(point, view.isAllTime);
  return number === undefined ? undefined : { number, text };
}

/** @param {string} name @param {"byRate" | "isAllTime"} option @param {[string, string]} labels */
function toggle(name, option, labels) {
  const choices = labels.map((label, at) => button(`${name} ${at}`, () => change({ [option]: at === 1 }), { "aria-pressed": String(view[option] === (at === 1)) }, label));
  return h("div", { class: "toggle", role: "group", "aria-label": name }, ...choices);
}

/** @param {string} label @param {string | undefined} text */
function figure(label, text) {
  return text && h("div", { class: "figure" }, h("span", {}, label), h("b", { class: text.length > 24 ? "long" : "" }, text));
}

/** @param {Track} track @param {Point} point @returns {Child[]} */
function histogram(track, point) {
  const shown = distribution(point, view.isAllTime);
  const recent = moment().programs.find((it) => view.timeline.programs[it.track] === lineage(track)[0])?.recent;
  const percentiles = /** @type {const} */ (["p50", "p90", "p99"]).map((name) => figure(name, shown?.[name]?.text));
  const series = /** @type {const} */ (["p99", "p50"]).map((name) => /** @type {[string, Reader]} */ ([name, (it) => readPercentile(it, name)]));
  return [
    h("div", { class: "figures" }, ...percentiles, figure(shown === point.histogram?.all ? "all time" : "recent", shown?.count), recent && toggle("Interval", "isAllTime", [`Last ${recent}`, "All time"])),
    lineChart(track, series),
    shown && barChart(shown),
    lineChart(track, [["rate", readRate]]),
  ];
}

/** @param {Track} track @param {Point} point @returns {Child[]} */
function value(track, point) {
  const charts = [lineChart(track, [["value", readGist]]), lineChart(track, [["rate", readRate]])];
  const figures = h("div", { class: "figures" }, figure("value", point.text || "(empty)"), figure("rate", point.rate?.text));
  return [figures, ...(track.kind === "total" ? charts.toReversed() : charts)];
}

/** @param {Track} track @param {Point} point */
function tile(track, point) {
  const isCounter = track.kind === "total" && !point.histogram;
  const text = gist(point, view.isAllTime).text;
  const head = h("span", { class: "label" }, h("span", {}, track.name), h("span", {}, point.stale ? "stale" : point.rate?.text));
  return button(pathOf(track), () => select(track), { class: "tile" }, head, h("b", {}, text), sparkline(track, isCounter ? readRate : readGist));
}

/** @param {Track} node */
function isOfLog({ members = [] }) {
  return members.slice(0, OVERVIEW.nodes).some((it) => it.kind === "event" || it.members?.[0]?.kind === "event");
}

/** @param {Track} node @param {Track} top The node that is selected. @returns {Child[]} */
function overview(node, top) {
  const { time } = moment();
  const members = present(node.members, time);
  const [nodes, events, remarks] = ["node", "event", "remark"].map((kind) => members.filter((it) => it.kind === kind));
  const values = members.filter((it) => it.kind === "value" || it.kind === "total");
  const names = lineage(node).slice(lineage(top).length).map((it) => it.name);
  const isTable = node.columns !== undefined && nodes.length > 0;
  const isSmall = (/** @type {Track[]} */ list) => node === top || list.length <= OVERVIEW.nodes;
  const hasTable = (isTable && isSmall(nodes)) || (values.length > MOST_TILES && node === top);
  const link = () => button(`all ${pathOf(node)}`, () => select(node), { class: "more" }, `Open all ${members.length - remarks.length}`);
  const tiles = () => h("div", { class: "tiles" }, ...values.map((it) => tile(it, /** @type {Point} */ (pointAt(it, time)))));
  const parts = [
    values.length > MOST_TILES ? (node === top ? table(node, values, [[]]) : link()) : values.length > 0 && tiles(),
    isTable && (isSmall(nodes) ? table(node, nodes, node.columns ?? []) : link()),
    events.length > 0 && log(node, node === top ? events : events.slice(-6)),
    ...remarks.map((it) => h("p", { class: "note" }, `${it.name} ${pointAt(it, time)?.text}`)),
  ].filter((it) => it);
  const title = names.length > 0 && parts.length > 0 && h("h3", {}, button(`open ${pathOf(node)}`, () => select(node), {}, names.join(" / ")));
  const logsLast = nodes.slice(0, OVERVIEW.nodes).sort((a, b) => Number(isOfLog(a)) - Number(isOfLog(b)));
  const inner = isTable || names.length >= OVERVIEW.levels ? [] : logsLast.flatMap((it) => overview(it, top));
  return [title, hasTable && node === top && toggle("Numbers", "byRate", ["Values", "Rates"]), ...parts, ...inner];
}

/** @param {Track} track @param {Point | undefined} point @returns {Child[]} */
function body(track, point) {
  if (!point) return [h("p", { class: "note" }, "This is not there at this moment."), lineChart(track, [["value", readGist]])];
  if (track.kind === "event") return [log(track, [track])];
  if (track.kind !== "node") return point.histogram ? histogram(track, point) : value(track, point);
  const parts = overview(track, track).filter((it) => it);
  return parts.length > 0 ? parts : [h("p", { class: "note" }, "There are no values here.")];
}

export function drawDetail() {
  const track = selected();
  if (!track) return redraw(byId("detail"), []);
  const point = pointAt(track, moment().time);
  const crumbs = lineage(track).slice(0, -1).map((it, at) => button(`crumb ${at}`, () => select(it), {}, it.name));
  redraw(byId("detail"), [
    h("h2", {}, ...crumbs, h("span", {}, track.name)),
    track.help && h("p", { class: "help" }, track.help),
    point?.stale && h("p", { class: "note stale" }, point.stale),
    ...body(track, point),
  ]);
}
