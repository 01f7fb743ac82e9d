// Starts the page, with the data that is in it or else with its server's.

import { drawDetail } from "./detail.js";
import { byId, h, timeOfDay } from "./dom.js";
import { drawFindings } from "./findings.js";
import { prepare } from "./model.js";
import { drawSlider, startSlider, step } from "./slider.js";
import { drawTree, startTree } from "./tree.js";
import { change, moment, readAddress, selected, view } from "./view.js";
/** @import { Timeline } from "./model.js" */

const POLL_MILLIS = 1000;

/** @type {Timeline?} */
const embedded = JSON.parse(byId("data").textContent ?? "null");
let isCutOff = false;

function drawClock() {
  const time = view.timeline.moments.length > 0 ? moment().time : undefined;
  const status = embedded ? "" : isCutOff ? "No connection" : view.time === null ? "Live" : "Paused";
  const mark = h("b", { class: status === "Live" ? "live" : "stale" }, status);
  const date = time === undefined ? "" : `${new Date(time).toISOString().slice(0, 10)} ${timeOfDay(time)} UTC`;
  byId("clock").replaceChildren(mark, date);
}

function draw() {
  drawClock();
  if (view.timeline.moments.length === 0) return;
  const search = /** @type {HTMLInputElement} */ (byId("search"));
  if (search.value !== view.search) search.value = view.search;
  document.title = [selected()?.name, "inspect"].filter((it) => it).join(" · ");
  drawSlider(!embedded);
  drawFindings();
  drawTree();
  drawDetail();
}

/** Drawing would take away what is being clicked or copied. */
function isInUse() {
  return document.querySelector("button:active") !== null || getSelection()?.isCollapsed === false;
}

async function poll() {
  const started = performance.now();
  const isWanted = () => view.timeline.moments.length === 0 || (view.time === null && !document.hidden && !isInUse());
  if (isWanted()) {
    const answer = await fetch("page.json").then((it) => it.json()).catch(() => null);
    isCutOff = answer === null;
    if (isWanted()) {
      if (answer) view.timeline = prepare(answer, view.timeline);
      draw();
    }
  }
  // A large tree is read less often, so that the page stays free for its user.
  setTimeout(poll, Math.max(POLL_MILLIS, 4 * (performance.now() - started)));
}

view.draw = draw;
readAddress();
startTree();
startSlider(!embedded);
addEventListener("hashchange", () => {
  readAddress();
  draw();
});
addEventListener("keydown", (event) => {
  const isTyping = event.target === byId("search");
  if (event.key === "Escape") change({ search: "" });
  else if (isTyping || event.altKey || event.ctrlKey || event.metaKey) return;
  else if (event.key === "/") byId("search").focus();
  else if (event.key === "," || event.key === ".") step(event.key === "," ? -1 : 1);
  else return;
  event.preventDefault();
});
if (embedded) {
  view.timeline = prepare(embedded);
  draw();
} else {
  view.time = null;
  poll();
}
