//! One file's tree, and what is known of its writer.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use inspect_core::format::Header;
use inspect_core::reader::{Program, SavedState, Snapshot, run_directory};

use super::find::{describe, is_stdin};
use crate::human;
use crate::recording::frame::State;
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WriterState {
    Running,
    Exited,
    /// A snapshot taken at a panic.
    Panicked,
    Saved,
    /// Another library's file, whose writer holds no lock.
    Unknown,
    Unreadable,
}

impl WriterState {
    pub fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Exited => "exited",
            Self::Panicked => "panicked",
            Self::Saved => "saved",
            Self::Unknown => "unknown",
            Self::Unreadable => "unreadable",
        }
    }
}

/// A file as it was read at one moment.
pub struct ProgramSnapshot {
    pub program: Program,
    pub contents: Snapshot,
    /// Just before it was read, or when a copy was taken.
    pub time: SystemTime,
    pub recorded: Option<Recorded>,
}

/// What the recorder knew.
#[derive(Clone, Copy)]
pub struct Recorded {
    pub time: SystemTime,
    pub state: State,
}

impl ProgramSnapshot {
    pub fn new(program: Program, contents: Snapshot, time: SystemTime) -> Self {
        Self {
            time: contents.saved().map_or(time, |it| it.time),
            program,
            contents,
            recorded: None,
        }
    }

    /// The time from which "ago" counts.
    pub fn now(&self) -> SystemTime {
        self.recorded.map_or_else(SystemTime::now, |it| it.time)
    }

    /// The program's name. A file in the run directory goes by the name that finds it there.
    pub fn name(&self) -> &str {
        let is_listed =
            self.program.pid().is_some() || self.program.path().parent() == Some(&run_directory());
        match self.contents.process() {
            Some(process) if !is_listed => process.name,
            _ => self.program.name(),
        }
    }

    pub fn pid(&self) -> Option<u32> {
        self.contents.process().map(|process| process.pid).or(self.program.pid())
    }

    pub fn state(&self) -> WriterState {
        if let Some(recorded) = self.recorded {
            return match recorded.state {
                State::Running | State::Stopped => WriterState::Running,
                State::Exited | State::JustExited => WriterState::Exited,
                State::Panicked => WriterState::Panicked,
                State::Saved => WriterState::Saved,
                State::Unknown => WriterState::Unknown,
            };
        }
        let is_frozen = Header::parse(self.contents.bytes()).is_ok_and(|header| header.is_frozen());
        if self.program.is_panic() {
            WriterState::Panicked
        } else if self.contents.is_live() {
            WriterState::Running
        } else if is_frozen || is_stdin(self.program.path()) {
            WriterState::Saved
        } else if self.contents.process().is_some() {
            WriterState::Exited
        } else {
            WriterState::Unknown
        }
    }

    /// For a copy that says so, its writer's state when it was taken.
    pub fn state_when_saved(&self) -> WriterState {
        let state = self.state();
        if state != WriterState::Saved {
            return state;
        }
        match self.contents.saved().map(|it| it.state) {
            Some(SavedState::Running) => WriterState::Running,
            Some(SavedState::Exited) => WriterState::Exited,
            Some(SavedState::Panicking) => WriterState::Panicked,
            _ => state,
        }
    }

    pub fn has_just_exited(&self) -> bool {
        self.recorded.is_some_and(|it| it.state == State::JustExited)
    }

    pub fn was_running(&self) -> bool {
        self.state_when_saved() == WriterState::Running
    }

    /// How long before the tree stood as it does. For the dead, that is at least until its last sign of life.
    pub fn time_since(&self, earlier: SystemTime) -> Duration {
        let end = match self.contents.life() {
            Some(life) if !self.was_running() => life.last_alive,
            _ => self.time,
        };
        end.duration_since(earlier).unwrap_or_default()
    }

    pub fn is_same_writer(&self, other: &Self) -> bool {
        let identity = |it: &Self| it.contents.process().map(|it| (it.pid, it.started));
        self.program.path() == other.program.path() && identity(self) == identity(other)
    }

    /// Such as `app (pid 42, running)`, and safe for a terminal.
    pub fn title(&self) -> String {
        let name = safe(self.name());
        match (self.pid(), self.state()) {
            (Some(pid), state) => format!("{name} (pid {pid}, {})", state.name()),
            (None, _) => name.into_owned(),
        }
    }

    /// The counts, where not zero, of what the program could not show.
    pub fn losses(&self) -> BTreeMap<&'static str, u64> {
        let counts = self.contents.stats().into_iter().flat_map(|stats| {
            [
                ("missing_values", stats.missing_values),
                ("overflows", stats.overflows),
                ("refresh_panics", stats.panics),
                ("rejected_writes", stats.rejected_writes),
                ("truncations", stats.truncations),
            ]
        });
        counts.filter(|&(_, count)| count > 0).collect()
    }

    /// A generic field that `fallback` has left out is probably missed, since its type may well be `Inspect`.
    pub fn report_skipped_generics(&self, console: &mut Console) {
        let root = Some(self.contents.root_with_metadata());
        let list =
            [".inspect", "skipped", "generic"].iter().fold(root, |node, name| node?.child(name));
        let names: Vec<_> =
            list.iter().flat_map(|list| list.properties()).map(|it| it.name()).collect();
        if !names.is_empty() {
            let file = describe(&self.program);
            let names = names.join(", ");
            console.report(
                Status::Success,
                format_args!(
                    "note: {file}: `fallback` has left out {names}, as no bound says that the type is \
                     `Inspect`; add one, as in #[inspect(bound = \"T: Inspect\")], or mark the field `skip`"
                ),
            );
        }
    }

    pub fn report(&self, console: &mut Console) {
        let file = describe(&self.program);
        for warning in self.contents.warnings() {
            console.report(Status::Incomplete, format_args!("{file}: {warning}"));
        }
        if let Some(stats) = self.contents.stats().filter(|stats| stats.panics > 0) {
            let times = human::count(stats.panics as usize, "time");
            let note =
                format_args!("note: {file}: the refresh of a live value has panicked {times}");
            console.report(Status::Success, note);
        }
        if let Some(stats) = self.contents.stats().filter(|stats| stats.overflows > 0) {
            let times = human::count(stats.overflows as usize, "time");
            console.report(
                Status::Success,
                format_args!(
                    "note: {file}: a collection at its limit has turned a child away {times}"
                ),
            );
        }
    }
}
