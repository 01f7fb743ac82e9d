//! [`Panics`], which combines the panic record in a program's file with its panic snapshots.

use std::time::SystemTime;

use inspect_core::reader;
use serde::Serialize;

use super::finding::{Finding, Kind};
use crate::human::{Time, ago};
use crate::sources::snapshot::ProgramSnapshot;

/// The panics of one process that are known in detail.
#[derive(Serialize)]
pub struct Panics {
    pub last_panic: Option<Panic>,
    /// The earlier panics that have snapshots, oldest first. They matter because one panic often
    /// causes the next.
    pub earlier_panics: Vec<Panic>,
}

impl Panics {
    /// Collects the panics of `snapshot`'s process. `saved` are its panic snapshots, oldest first.
    pub fn new(snapshot: &ProgramSnapshot, saved: &[&ProgramSnapshot]) -> Self {
        let record = snapshot.contents.life().and_then(|it| it.last_panic);
        let (last_saved, earlier) = match saved.split_last() {
            Some((&last, earlier)) if record.is_none_or(|it| is_snapshot_of(it, last)) => {
                (last, earlier)
            }
            _ => (snapshot, saved),
        };
        Self {
            last_panic: Panic::new(record, last_saved),
            earlier_panics: earlier.iter().filter_map(|it| Panic::new(None, it)).collect(),
        }
    }

    /// Returns one finding for each panic, oldest first.
    pub fn findings(&self, now: SystemTime) -> impl Iterator<Item = Finding> {
        self.earlier_panics.iter().chain(&self.last_panic).map(move |panic| {
            let which = match panic.count {
                Some(count @ 2..) => format!("Last of {count} panics"),
                _ => "Panic".to_owned(),
            };
            let when = panic.time.map(|time| format!(", {}", ago(time.0, now))).unwrap_or_default();
            let headline =
                format!("{which}, in thread {} at {}{when}", panic.thread, panic.location);
            let mut evidence = panic_lines(panic);
            if panic.count > Some(1) && self.earlier_panics.is_empty() {
                evidence.push("(`inspect_core::snapshot_on_panic()` would keep the first panic at each location)".to_owned());
            }
            Finding::new(
                Kind::Panic,
                panic.time.map_or(now, |time| time.0),
                headline, evidence,
            )
        })
    }
}

/// The details of one panic.
#[derive(Serialize)]
pub struct Panic {
    /// The number of panics so far. It is `None` for an earlier panic, and in files from releases
    /// that did not count them.
    pub count: Option<u64>,
    #[serde(rename = "unix_seconds")]
    pub time: Option<Time>,
    pub thread: String,
    pub location: String,
    pub message: String,
    pub backtrace: Option<String>,
}

impl Panic {
    /// Combines the short `record` in a program's file with the `panic` node of `tree`. The node is
    /// preferred, since its strings are longer.
    fn new(record: Option<reader::Panic<'_>>, tree: &ProgramSnapshot) -> Option<Self> {
        let saved =
            tree.contents.root().child("panic").filter(|it| it.property("location").is_some());
        let text = |name, brief: Option<&str>| {
            saved.and_then(|it| it.get(name)?.as_str()).or(brief).map(str::to_owned)
        };
        Some(Self {
            count: record.map(|it| it.count),
            time: record
                .map(|it| it.time)
                .or(tree.contents.saved().map(|it| it.time))
                .or(tree.program.published())
                .map(Time),
            thread: text("thread", record.map(|it| it.thread))?,
            location: text("location", record.map(|it| it.location))?,
            message: text("message", record.map(|it| it.message))?,
            backtrace: text("backtrace", None),
        })
    }
}

/// Whether `snapshot` was taken at the panic that `record` describes. Not every panic has a
/// snapshot.
fn is_snapshot_of(record: reader::Panic<'_>, snapshot: &ProgramSnapshot) -> bool {
    let text = |path| snapshot.contents.get(path).and_then(|it| it.as_str()).unwrap_or_default();
    text("panic/location").ends_with(record.location)
        && text("panic/message").starts_with(record.message)
        && text("panic/thread").starts_with(record.thread)
}

/// Returns the panic's message and its backtrace, without the frames of the panic machinery itself.
fn panic_lines(panic: &Panic) -> Vec<String> {
    let frames: Vec<_> = panic.backtrace.iter().flat_map(|it| it.lines()).collect();
    let machinery =
        frames.iter().rposition(|it| it.contains("core::panicking::")).map_or(0, |at| at + 1);
    let own =
        frames[machinery..].iter().copied().skip_while(|it| it.trim_start().starts_with("at "));
    let lines = panic.message.split('\n').chain(own);
    lines.map(str::to_owned).collect()
}
