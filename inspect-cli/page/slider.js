// Moving through time.

import { button, byId, redraw, timeOfDay } from "./dom.js";
import { deaths } from "./model.js";
import { change, momentIndex, view } from "./view.js";

const PLAY_MILLIS = 250;

/** @type {number?} */
let player = null;

const range = () => /** @type {HTMLInputElement} */ (byId("moment"));

/** The last moment is not pinned, so that a live page follows on from there. @param {number} index */
function goTo(index) {
  const { moments } = view.timeline;
  const isAtEnd = index >= moments.length - 1;
  if (isAtEnd) stop();
  change({ time: isAtEnd ? null : moments[Math.max(0, index)].time });
}

function stop() {
  if (player !== null) clearInterval(player);
  player = null;
}

/** @param {number} moments */
export function step(moments) {
  stop();
  goTo(momentIndex() + moments);
}

/** @param {boolean} isLive */
export function drawSlider(isLive) {
  const { moments } = view.timeline;
  const [at, last] = [momentIndex(), moments.length - 1];
  const [start, span] = [moments[0].time, moments[last].time - moments[0].time];
  byId("slider").hidden = byId("step-keys").hidden = last === 0;
  byId("play").textContent = player !== null || (isLive && view.time === null) ? "Pause" : isLive ? "Resume" : "Play";
  Object.assign(range(), { max: span, value: moments[at].time - start, ariaValueText: timeOfDay(moments[at].time) });
  const marks = moments.flatMap((it, index) => {
    const [time, names] = [it.time, deaths(it).map((dead) => view.timeline.programs[dead.track]?.name)];
    if (names.length === 0) return [];
    const label = `Death of ${names.join(", ")} at ${timeOfDay(time)}`;
    const mark = button(`death ${time}`, () => step(index - momentIndex()), { title: label, "aria-label": label });
    mark.style.left = `${((time - start) / span) * 100}%`;
    return [mark];
  });
  redraw(byId("deaths"), marks);
}

/** @param {boolean} isLive */
export function startSlider(isLive) {
  range().addEventListener("input", () => {
    const { moments } = view.timeline;
    stop();
    goTo(moments.findLastIndex((it) => it.time - moments[0].time <= range().valueAsNumber));
  });
  // The moments are not evenly spread, so the keys go by moments and not by time.
  range().addEventListener("keydown", (event) => {
    const moments = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (moments === undefined) return;
    step(moments);
    event.preventDefault();
  });
  byId("play").addEventListener("click", () => {
    const { moments } = view.timeline;
    if (isLive) return change({ time: view.time === null ? moments[moments.length - 1].time : null });
    if (player !== null) return step(0);
    player = setInterval(() => goTo(momentIndex() + 1), PLAY_MILLIS);
    goTo(view.time === null ? 0 : momentIndex());
  });
}
