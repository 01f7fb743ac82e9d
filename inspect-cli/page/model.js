// The data, as `src/page` writes it. Every number that is shown comes with its text.

/**
 * @typedef {{ number: number, text: string }} Amount
 * @typedef {{ count: string, p50: Amount?, p90: Amount?, p99: Amount?, buckets: [string, number][] }} Distribution
 *
 * @typedef {object} Point What a row shows from a time on.
 * @property {number} time
 * @property {string} [text] Without one, the row is not there.
 * @property {number} [number]
 * @property {string} [brief]
 * @property {Amount} [rate]
 * @property {string} [stale]
 * @property {{ all: Distribution, recent: Distribution? }} [histogram]
 *
 * @typedef {object} Track A row through time.
 * @property {string} name
 * @property {"node" | "value" | "total" | "event" | "remark"} kind
 * @property {string} [help]
 * @property {string[][]} [columns]
 * @property {Point[]} points
 * @property {Track[]} [members]
 * @property {Track} [parent] Added here, as is `key`.
 * @property {string} key Its name, numbered if a sibling has that too.
 *
 * @typedef {{ heading: string, lines: string[] }} Finding
 * @typedef {{ track: number, pid: number?, state: string, is_well: boolean, has_findings: boolean, has_just_ended: boolean, summary: string, findings: Finding[], recent: string? }} Program
 * @typedef {{ time: number, programs: Program[], faults: string[] }} Moment
 * @typedef {{ moments: Moment[], programs: Track[] }} Timeline
 */

/** A live page keeps so many points in all, and so many moments at most. */
const KEPT_POINTS = 1_000_000;
const KEPT_MOMENTS = 300;

/**
 * Gives tracks their parents and keys, and the past that they had in `old`. Returns how many there are.
 * @param {Track[]} tracks
 * @param {Track[]} old
 * @param {number} start The time of the first moment that is kept.
 * @param {Track} [parent]
 */
function link(tracks, old, start, parent) {
  const [past, uses] = [new Map(old.map((it) => [it.key, it])), new Map()];
  let count = tracks.length;
  for (const track of tracks) {
    const namesakes = uses.get(track.name) ?? 0;
    uses.set(track.name, namesakes + 1);
    track.parent = parent;
    track.key = encodeURIComponent(track.name) + (namesakes ? `;${namesakes + 1}` : "");
    const before = past.get(track.key);
    if (before) {
      while (before.points.length > 1 && before.points[1].time <= start) before.points.shift();
      before.points.push(...track.points);
      track.points = before.points;
    }
    if (track.members) count += link(track.members, before?.members ?? [], start, track);
  }
  return count;
}

let rowCount = 1;

/**
 * Makes a timeline ready for use. For a live page it carries on from `old`.
 * @param {Timeline} timeline
 * @param {Timeline} [old]
 */
export function prepare(timeline, old) {
  const room = Math.max(2, Math.min(KEPT_MOMENTS, Math.floor(KEPT_POINTS / rowCount)));
  const past = old?.moments.filter((it) => it.time < timeline.moments[0].time) ?? [];
  timeline.moments.unshift(...past.slice(1 - room));
  rowCount = link(timeline.programs, past.length ? old?.programs ?? [] : [], timeline.moments[0].time) + 1;
  // Programs come and go, so those of earlier moments have other positions now.
  for (const moment of past) {
    for (const program of moment.programs) program.track = timeline.programs.findIndex((it) => it.key === old?.programs[program.track].key);
    moment.programs = moment.programs.filter((it) => it.track >= 0);
  }
  return timeline;
}

/** @param {Track} track @param {number} time @returns {Point | undefined} */
export function pointAt({ points }, time) {
  let [low, high] = [0, points.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (points[middle].time <= time) low = middle + 1;
    else high = middle;
  }
  return low > 0 && points[low - 1].text !== undefined ? points[low - 1] : undefined;
}

/** @param {Track[] | undefined} tracks @param {number} time */
export function present(tracks, time) {
  return (tracks ?? []).filter((it) => pointAt(it, time));
}

/** Those that have ended just then, and not cleanly. @param {Moment} moment */
export function deaths({ programs }) {
  return programs.filter((it) => it.has_just_ended && !it.is_well);
}

/** From its program down to it. @param {Track} track @returns {Track[]} */
export function lineage(track) {
  return track.parent ? [...lineage(track.parent), track] : [track];
}

/** @param {Track} track @returns {string} */
export function pathOf(track) {
  return track.parent ? `${pathOf(track.parent)}/${track.key}` : track.key;
}

/** The track with this path, or else the nearest above it. @param {Timeline} timeline @param {string} path */
export function trackAt(timeline, path) {
  /** @type {Track | undefined} */
  let found;
  for (const key of path.split("/")) {
    /** @type {Track | undefined} */
    const next = (found ? found.members : timeline.programs)?.find((it) => it.key === key);
    if (!next) break;
    found = next;
  }
  return found;
}

/** The recent values, unless all are wanted or there is no interval. @param {Point} point @param {boolean} isAllTime */
export function distribution({ histogram }, isAllTime) {
  return (isAllTime ? null : histogram?.recent) ?? histogram?.all;
}

/** What stands for a point in little room, and what it is sorted by. @param {Point} point @param {boolean} isAllTime */
export function gist(point, isAllTime) {
  const p99 = distribution(point, isAllTime)?.p99;
  if (point.histogram) return { number: p99?.number, text: p99 ? `p99 ${p99.text}` : "idle" };
  return { number: point.number, text: point.brief ?? point.text ?? "" };
}
