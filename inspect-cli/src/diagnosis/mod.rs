//! What is wrong with a program, as data that can be printed or given as JSON.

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

#[derive(Serialize)]
pub struct Diagnosis {
    pub program: String,
    pub pid: Option<u32>,
    pub state: &'static str,
    /// From which "ago" counts.
    #[serde(rename = "unix_seconds")]
    pub now: Time,
    pub is_well: bool,
    /// What has become of it, such as `killed about 3s ago, while deadlocked`.
    pub summary: String,
    #[serde(flatten)]
    halt: JsonHalt,
    pub executable: Option<String>,
    pub last_panic: Option<Panic>,
    /// Those that have snapshots, from the first. One panic often causes the next.
    pub earlier_panics: Vec<Panic>,
    #[serde(flatten)]
    pub locks: LockFindings,
    #[serde(flatten)]
    pub tree: TreeFindings,
    pub system: Option<System>,
}

#[derive(Serialize)]
pub struct Panic {
    /// Unless its release did not count them.
    pub count: Option<u64>,
    #[serde(rename = "unix_seconds")]
    pub time: Option<Time>,
    pub thread: String,
    pub location: String,
    pub message: String,
    pub backtrace: Option<String>,
}

impl Panic {
    /// A tree that was saved at the panic has the longer texts.
    fn new(record: Option<reader::Panic<'_>>, tree: &ProgramSnapshot) -> Option<Self> {
        let saved =
            tree.contents.root().child("panic").filter(|it| it.property("location").is_some());
        let text = |name, brief: Option<&str>| {
            saved.and_then(|it| it.get(name)?.as_str()).or(brief).map(str::to_owned)
        };
        Some(Self {
            count: record.map(|it| it.count),
            time: record.map(|it| it.time).or(tree.program.published()).map(Time),
            thread: text("thread", record.map(|it| it.thread))?,
            location: text("location", record.map(|it| it.location))?,
            message: text("message", record.map(|it| it.message))?,
            backtrace: text("backtrace", None),
        })
    }
}

/// Whether a snapshot is of the panic that `record` has in brief. Not every panic is saved.
fn is_snapshot_of(record: reader::Panic<'_>, snapshot: &ProgramSnapshot) -> bool {
    let text = |path| snapshot.contents.get(path).and_then(|it| it.as_str()).unwrap_or_default();
    text("panic/location").ends_with(record.location)
        && text("panic/message").starts_with(record.message)
        && text("panic/thread").starts_with(record.thread)
}

impl Diagnosis {
    /// `earlier` is a read of the same program from a moment before, and `panics` are its snapshots.
    pub fn new(
        snapshot: &ProgramSnapshot,
        earlier: Option<&ProgramSnapshot>,
        panics: &[&ProgramSnapshot],
        system: Option<System>,
    ) -> Self {
        let (life, state, now) =
            (snapshot.contents.life(), snapshot.state_when_saved(), snapshot.now());
        let (mut halt, panic) = (snapshot.halt(), panics.last().copied());
        // Unwinding has emptied the file's own tree.
        let has_unwound = state == WriterState::Exited
            && halt.is_none_or(|it| it.cause == Cause::Ended(Ending::Panic));
        let tree_of = panic.filter(|_| has_unwound).unwrap_or(snapshot);
        let is_stopped = halt.is_some_and(|it| it.cause == Cause::Stopped);
        let (locks, tree) =
            (LockFindings::new(snapshot, earlier, is_stopped), TreeFindings::new(tree_of));
        let deadlocked_since = locks.deadlocks.iter().map(|it| it.since.0).min();
        if let (None, WriterState::Running, Some(since)) = (halt, state, deadlocked_since) {
            halt = Some(Halt::deadlocked(since));
        }
        let trouble = match (locks.longest_wait(), tree.stuck_since()) {
            _ if deadlocked_since.is_some() => Some("deadlocked".to_owned()),
            (Some(since), _) | (_, Some(since)) => {
                Some(format!("hung since {}", human::ago(since, now)))
            }
            _ if !snapshot.contents.is_consistent() => {
                Some("stuck in the middle of a change to its tree".to_owned())
            }
            _ => (!tree.unhealthy.is_empty()).then(|| "unhealthy".to_owned()),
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
