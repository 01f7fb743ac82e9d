//! [`Timeline`], the web UI's data: many samples merged into one tree, in which each row lists its
//! changes.
//!
//! `page/model.js` declares the same types, so the field names are shared with it.

use std::collections::HashMap;
use std::time::SystemTime;

use serde::Serialize;

use super::point::Point;
use crate::diagnosis::crashes::CrashHistory;
use crate::diagnosis::tree::Detail;
use crate::diagnosis::{Diagnosis, Extras};
use crate::human::{self, natural_order};
use crate::output::verdict::{self, Section};
use crate::output::view_model::build_view_model;
use crate::output::view_model::rows::{Key, Kind, Row, ViewModel};
use crate::output::view_model::table::{self, Column};
use crate::selection::Selection;
use crate::sources::find::is_panic_of;
use crate::sources::snapshot::ProgramSnapshot;
use crate::terminal::escape::safe;

/// A series of samples, with a [`Track`] for each program.
#[derive(Default, Serialize)]
pub struct Timeline {
    moments: Vec<Moment>,
    programs: Vec<Track>,
    #[serde(skip)]
    positions: HashMap<Key, usize>,
}

/// One sample's time, and the state of each program in it.
#[derive(Serialize)]
struct Moment {
    /// The time in milliseconds since 1970, which matches the times of this sample's points.
    time: u64,
    programs: Vec<Program>,
    faults: Vec<String>,
}

/// The diagnosis of one program in one sample.
#[derive(Serialize)]
struct Program {
    /// The program's index in `Timeline::programs`.
    track: usize,
    pid: Option<u32>,
    state: &'static str,
    is_well: bool,
    /// Whether the diagnosis has a finding of either grade. `findings` may still be empty.
    has_findings: bool,
    /// Whether the program has ended since the previous sample.
    has_just_ended: bool,
    summary: String,
    findings: Vec<Section>,
    /// How far back the recent values of the program's histograms reach.
    recent: Option<String>,
}

/// One row over time. It has a point for each sample in which the row changed.
#[derive(Serialize)]
struct Track {
    name: String,
    kind: Kind,
    #[serde(skip_serializing_if = "String::is_empty")]
    help: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    columns: Vec<Column>,
    points: Vec<TimedPoint>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    members: Vec<Track>,
}

#[derive(Serialize)]
struct TimedPoint {
    time: u64,
    #[serde(flatten)]
    point: Point,
}

/// Separates the snapshots that the web UI shows as programs from their panic snapshots.
fn split_off_panics(
    mut snapshots: Vec<ProgramSnapshot>,
) -> (Vec<ProgramSnapshot>, Vec<ProgramSnapshot>) {
    let runs: Vec<_> = snapshots.iter().map(|it| it.program.clone()).collect();
    let panics = snapshots
        .extract_if(.., |it| runs.iter().any(|run| is_panic_of(&it.program, run)))
        .collect();
    (snapshots, panics)
}

/// One sample to add to a [`Timeline`].
pub struct TimelineInput {
    pub time: SystemTime,
    pub snapshots: Vec<ProgramSnapshot>,
    pub faults: Vec<String>,
}

impl Timeline {
    /// Adds a sample. Returns the view model to pass as `before` with the next one.
    pub fn add(
        &mut self,
        input: TimelineInput,
        selection: &Selection,
        before: &ViewModel,
    ) -> ViewModel {
        let (snapshots, panics) = split_off_panics(input.snapshots);
        let model = build_view_model(&snapshots, selection, before);
        let millis = (human::unix_seconds(input.time) * 1e3).ceil() as u64;
        let time = self.moments.last().map_or(millis, |last| millis.max(last.time + 1));
        let history = CrashHistory::default();
        let mut programs = Vec::new();
        for (snapshot, info) in snapshots.iter().zip(&model.programs) {
            let row = model.row(info.position);
            let track = *self.positions.entry(info.key).or_insert(self.programs.len());
            if track == self.programs.len() {
                self.programs
                    .push(Track { name: safe(snapshot.name()).into_owned(), ..Track::new(row) });
            }
            self.programs[track].record(Some(row), time);
            let own: Vec<_> =
                panics.iter().filter(|it| is_panic_of(&it.program, &snapshot.program)).collect();
            let diagnosis = Diagnosis::new(
                snapshot,
                &history,
                Extras { panics: &own, system: None, detail: Detail::Brief },
            );
            // Findings quote the whole tree, so they would leak values that the selectors exclude.
            let may_quote = selection.is_everything();
            programs.push(Program {
                track,
                pid: diagnosis.pid,
                state: diagnosis.state,
                has_just_ended: info.has_just_ended,
                is_well: diagnosis.is_well,
                has_findings: !diagnosis.findings.is_empty(),
                findings: if may_quote { verdict::sections(&diagnosis, false) } else { Vec::new() },
                summary: diagnosis.summary,
                recent: info
                    .recent_seconds()
                    .map(|seconds| format!("{} s", human::rounded(seconds.round().max(1.0)))),
            });
        }
        for (at, track) in self.programs.iter_mut().enumerate() {
            if !programs.iter().any(|it| it.track == at) {
                track.record(None, time);
            }
        }
        let faults = model
            .faults
            .iter()
            .cloned()
            .chain(input.faults.iter().map(|it| safe(it).into_owned()))
            .collect();
        self.moments.push(Moment { time, programs, faults });
        model
    }
}

/// Orders sibling rows as the view model does, except that all notes come last.
fn order(a: (Kind, &str), b: (Kind, &str)) -> std::cmp::Ordering {
    let rank = |kind| match kind {
        Kind::Value | Kind::Total => 0,
        Kind::Node | Kind::Event => 1,
        Kind::Note => 2,
    };
    rank(a.0)
        .cmp(&rank(b.0))
        .then_with(|| natural_order(a.1, b.1))
        .then((a.0 as u8).cmp(&(b.0 as u8)))
}

impl Track {
    fn new(row: Row<'_>) -> Self {
        Self {
            name: row.name().to_owned(),
            kind: row.kind(),
            help: row.help().to_owned(),
            columns: Vec::new(),
            points: Vec::new(),
            members: Vec::new(),
        }
    }

    /// Adds the state of `row` and its members at `time`. `None` means that the row is absent.
    fn record(&mut self, row: Option<Row<'_>>, time: u64) {
        let point = row.map(Point::new).unwrap_or_default();
        if self.points.last().is_none_or(|last| last.point != point) {
            self.points.push(TimedPoint { time, point });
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
        for row in rows {
            let compare = |it: &Self| order((it.kind, &it.name), (row.kind(), row.name()));
            while let Some(mut gone) = old.next_if(|it| compare(it).is_lt()) {
                gone.record(None, time);
                self.members.push(gone);
            }
            let mut track = old.next_if(|it| compare(it).is_eq()).unwrap_or_else(|| Self::new(row));
            track.record(Some(row), time);
            self.members.push(track);
        }
        for mut gone in old {
            gone.record(None, time);
            self.members.push(gone);
        }
    }
}
