// The programs with their states, and what `inspect why` finds in them.

import { button, byId, h, redraw } from "./dom.js";
import { moment, select, view } from "./view.js";
/** @import { Program } from "./model.js" */

/** @param {Program} program */
function card({ track, pid, state, is_well, has_findings, summary, findings }) {
  const program = view.timeline.programs[track];
  const title = button(
    `program ${program.key}`,
    () => select(program),
    { class: "title" },
    h("b", {}, program.name),
    pid !== null && h("span", { class: "pid" }, `pid ${pid}`),
    h("span", { class: "state" }, state),
    (has_findings || state !== "running") && h("span", { class: "summary" }, summary),
  );
  const sections = findings.map(({ heading, lines }) => h("div", { class: "finding" }, h("h3", {}, heading), h("pre", {}, lines.join("\n"))));
  const mood = !is_well ? "unwell" : findings.length > 0 ? "notable" : state === "running" ? "well" : "";
  return h("div", { class: `program ${mood}` }, title, ...sections);
}

export function drawFindings() {
  const { programs, faults } = moment();
  const cards = programs.toSorted((a, b) => Number(a.is_well) - Number(b.is_well)).map(card);
  redraw(byId("findings"), [...cards, ...faults.map((fault) => h("p", { class: "note stale" }, fault))]);
}
