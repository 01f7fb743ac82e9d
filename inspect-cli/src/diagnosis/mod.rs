//! [`Diagnosis`], the findings of `inspect why`.
//!
//! It combines the program's state and panics with findings from its [`locks`], its [`tree`] and
//! the operating [`system`]. It serialises to the output of `why --json`, and `output::verdict`
//! prints it as text.

pub mod locks;
pub mod system;
pub mod tree;

use inspect_core::reader::{self, Ending};
use serde::Serialize;

use self::locks::LockFindings;
use self::system::System;
use self::tree::TreeFindings;
use crate::human::{self, Time};
use crate::sources::halt::{Cause, Halt, JsonHalt};
use crate::sources::snapshot::{ProgramSnapshot, WriterState};

/// Whether one process is healthy, and the evidence.
#[derive(Serialize)]
pub struct Diagnosis {
    pub program: String,
    pub pid: Option<u32>,
    pub state: &'static str,
    /// The time from which "ago" counts.
    #[serde(rename = "unix_seconds")]
    pub now: Time,
    pub is_well: bool,
    /// The verdict in one line, such as `killed about 3s ago; it was deadlocked`.
    pub summary: String,
    #[serde(flatten)]
    halt: JsonHalt,
    pub executable: Option<String>,
    pub last_panic: Option<Panic>,
    /// The earlier panics that have snapshots, oldest first. They matter because one panic often
    /// causes the next.
    pub earlier_panics: Vec<Panic>,
    #[serde(flatten)]
    pub locks: LockFindings,
    #[serde(flatten)]
    pub tree: TreeFindings,
    pub system: Option<System>,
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

impl Diagnosis {
    /// Diagnoses `snapshot`. `earlier` is a slightly older read of the same process, and `panics`
    /// are its panic snapshots, oldest first.
    pub fn new(
        snapshot: &ProgramSnapshot,
        earlier: Option<&ProgramSnapshot>,
        panics: &[&ProgramSnapshot],
        system: Option<System>,
    ) -> Self {
        let life = snapshot.contents.life();
        let state = snapshot.state_when_saved();
        let now = snapshot.now();
        let mut halt = snapshot.halt();
        let panic = panics.last().copied();
        // Unwinding drops the values in the program's own file, so the panic snapshot has the
        // better tree.
        let has_unwound = state == WriterState::Exited
            && halt.is_none_or(|it| it.cause == Cause::Ended(Ending::Panic));
        let tree_of = if has_unwound { panic.unwrap_or(snapshot) } else { snapshot };
        let is_stopped = halt.is_some_and(|it| it.cause == Cause::Stopped);
        let locks = LockFindings::new(snapshot, earlier, is_stopped);
        let tree = TreeFindings::new(tree_of);
        let deadlocked_since = locks.deadlocks.iter().map(|it| it.since.0).min();
        if let (None, WriterState::Running, Some(since)) = (halt, state, deadlocked_since) {
            halt = Some(Halt::deadlocked(since));
        }
        let trouble = if deadlocked_since.is_some() {
            Some("deadlocked".to_owned())
        } else if let Some(since) = locks.longest_wait().or(tree.stuck_since()) {
            Some(format!("hung since {}", human::ago(since, now)))
        } else if !snapshot.contents.is_consistent() {
            Some("stuck in the middle of a change to its tree".to_owned())
        } else if !tree.unhealthy.is_empty() {
            Some("unhealthy".to_owned())
        } else {
            None
        };
        let is_over_cleanly = halt.is_some_and(Halt::is_clean);
        let summary = match (halt, &trouble, state) {
            (Some(halt), Some(_), _) if halt.cause == Cause::Deadlocked || is_over_cleanly => {
                halt.describe(now)
            }
            (Some(halt), Some(trouble), _) => format!("{}; it was {trouble}", halt.describe(now)),
            (Some(halt), None, _) => halt.describe(now),
            (None, _, WriterState::Exited) if panic.is_some() => {
                "panicked, and has ended".to_owned()
            }
            (None, _, WriterState::Exited) => "ended; its file does not say how or when".to_owned(),
            (None, _, WriterState::Panicked) => "panicked".to_owned(),
            (None, Some(trouble), _) => trouble.clone(),
            (None, None, _) if snapshot.state() == WriterState::Running => {
                "running, and nothing is wrong".to_owned()
            }
            (None, None, _) => "nothing is wrong in this copy".to_owned(),
        };
        let record = life.and_then(|it| it.last_panic);
        let (last_saved, earlier_panics) = match panics.split_last() {
            Some((&last, earlier)) if record.is_none_or(|it| is_snapshot_of(it, last)) => {
                (last, earlier)
            }
            _ => (snapshot, panics),
        };
        let is_gone = matches!(state, WriterState::Exited | WriterState::Panicked);
        Self {
            program: snapshot.name().to_owned(),
            pid: snapshot.pid(),
            state: snapshot.state().name(),
            now: Time(now),
            is_well: is_over_cleanly || (halt.is_none() && trouble.is_none() && !is_gone),
            summary,
            halt: halt.into(),
            executable: snapshot.contents.process().and_then(|it| it.executable).map(str::to_owned),
            earlier_panics: earlier_panics.iter().filter_map(|it| Panic::new(None, it)).collect(),
            last_panic: Panic::new(record, last_saved),
            locks,
            tree,
            system,
        }
    }
}
