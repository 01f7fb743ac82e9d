//! Moments as one tree, in which each row has its changes. `page/model.js` has the same types.

use std::collections::HashMap;
use std::time::SystemTime;

use serde::Serialize;

use super::point::Point;
use crate::diagnosis::Diagnosis;
use crate::human::{self, natural_order};
use crate::output::verdict::{self, Section};
use crate::output::view_model::outline;
use crate::output::view_model::rows::{Key, Kind, Outline, Row};
use crate::output::view_model::table::{self, Column};
use crate::selection::Selection;
use crate::sources::find::is_panic_of;
use crate::sources::snapshot::Reading;
use crate::terminal::escape::safe;

#[derive(Default, Serialize)]
pub struct Timeline {
    moments: Vec<Moment>,
    programs: Vec<Track>,
    #[serde(skip)]
    positions: HashMap<Key, usize>,
}

#[derive(Serialize)]
struct Moment {
    /// In milliseconds since 1970, as a point's is.
    time: u64,
    programs: Vec<Program>,
    faults: Vec<String>,
}

#[derive(Serialize)]
struct Program {
    /// Its position among the tracks.
    track: usize,
    pid: Option<u32>,
    state: &'static str,
    is_well: bool,
    /// Since the moment before.
    has_just_ended: bool,
    summary: String,
    findings: Vec<Section>,
    /// How far back its histograms' recent values go.
    recent: Option<String>,
}

#[derive(Serialize)]
struct Track {
    name: String,
    kind: Kind,
    #[serde(skip_serializing_if = "String::is_empty")]
    help: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    columns: Vec<Column>,
    points: Vec<Timed>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    members: Vec<Track>,
}

#[derive(Serialize)]
struct Timed {
    time: u64,
    #[serde(flatten)]
    point: Point,
}

/// Those that the page has a place for: all but the snapshots of their panics.
fn split_off_panics(mut readings: Vec<Reading>) -> (Vec<Reading>, Vec<Reading>) {
    let runs: Vec<_> = readings.iter().map(|it| it.program.clone()).collect();
    let panics = readings
        .extract_if(.., |it| runs.iter().any(|run| is_panic_of(&it.program, run)))
        .collect();
    (readings, panics)
}

/// One moment's input.
pub struct Sample {
    pub time: SystemTime,
    pub readings: Vec<Reading>,
    pub faults: Vec<String>,
}

impl Timeline {
    /// Returns the outline to give with the next sample.
    pub fn add(&mut self, sample: Sample, selection: &Selection, before: &Outline) -> Outline {
        let (readings, panics) = split_off_panics(sample.readings);
        let outline = outline(&readings, selection, before);
        let millis = (human::unix_seconds(sample.time) * 1e3).ceil() as u64;
        let time = self.moments.last().map_or(millis, |last| millis.max(last.time + 1));
        let mut programs = Vec::new();
        for (reading, source) in readings.iter().zip(&outline.programs) {
            let row = outline.row(source.position);
            let track = *self.positions.entry(source.key).or_insert(self.programs.len());
            if track == self.programs.len() {
                self.programs
                    .push(Track { name: safe(reading.name()).into_owned(), ..Track::new(row) });
            }
            self.programs[track].note(Some(row), time);
            let own: Vec<_> =
                panics.iter().filter(|it| is_panic_of(&it.program, &reading.program)).collect();
            let diagnosis = Diagnosis::new(reading, None, &own, None);
            // Findings quote the tree, of which only the selection may be shown.
            let has_findings = !diagnosis.is_well && selection.is_everything();
            programs.push(Program {
                track,
                pid: diagnosis.pid,
                state: diagnosis.state,
                has_just_ended: source.has_just_ended,
                is_well: diagnosis.is_well,
                findings: if has_findings {
                    verdict::sections(&diagnosis, false)
                } else {
                    Vec::new()
                },
                summary: diagnosis.summary,
                recent: source
                    .recent_seconds()
                    .map(|seconds| format!("{} s", human::rounded(seconds.round().max(1.0)))),
            });
        }
        let absent = self
            .programs
            .iter_mut()
            .enumerate()
            .filter(|(at, _)| !programs.iter().any(|it| it.track == *at));
        absent.for_each(|(_, track)| track.note(None, time));
        let faults = outline
            .faults
            .iter()
            .cloned()
            .chain(sample.faults.iter().map(|it| safe(it).into_owned()))
            .collect();
        self.moments.push(Moment { time, programs, faults });
        outline
    }
}

/// That of an outline, but for remarks, which all come last.
fn order(a: (Kind, &str), b: (Kind, &str)) -> std::cmp::Ordering {
    let rank = |kind| match kind {
        Kind::Value | Kind::Total => 0,
        Kind::Node | Kind::Event => 1,
        Kind::Remark => 2,
    };
    rank(a.0)
        .cmp(&rank(b.0))
        .then_with(|| natural_order(a.1, b.1))
        .then((a.0 as u8).cmp(&(b.0 as u8)))
}

impl Track {
    fn new(row: Row<'_>) -> Self {
        let (columns, points, members) = Default::default();
        Self {
            name: row.name().to_owned(),
            kind: row.kind(),
            help: row.help().to_owned(),
            columns,
            points,
            members,
        }
    }

    fn note(&mut self, row: Option<Row<'_>>, time: u64) {
        let point = row.map(Point::new).unwrap_or_default();
        if self.points.last().is_none_or(|last| last.point != point) {
            self.points.push(Timed { time, point });
        } else if row.is_none() {
            return;
        }
        if let Some(node) = row.filter(|it| it.members().filter(|it| it.is_node()).nth(1).is_some())
        {
            self.columns = table::columns(node);
        }
        let mut rows: Vec<_> = row.into_iter().flat_map(Row::members).collect();
        rows.sort_by(|a, b| order((a.kind(), a.name()), (b.kind(), b.name())));
        let mut old = std::mem::take(&mut self.members).into_iter().peekable();
        for row in rows.into_iter().map(Some).chain([None]) {
            let compare = |it: &Self| {
                row.map_or(std::cmp::Ordering::Less, |row| {
                    order((it.kind, &it.name), (row.kind(), row.name()))
                })
            };
            while let Some(mut gone) = old.next_if(|it| compare(it).is_lt()) {
                gone.note(None, time);
                self.members.push(gone);
            }
            if let Some(row) = row {
                let mut track =
                    old.next_if(|it| compare(it).is_eq()).unwrap_or_else(|| Self::new(row));
                track.note(Some(row), time);
                self.members.push(track);
            }
        }
    }
}
