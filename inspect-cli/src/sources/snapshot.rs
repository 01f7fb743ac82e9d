//! [`ProgramSnapshot`], the tree of one file together with what is known about its writer.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use inspect_core::format::Header;
use inspect_core::reader::{Program, SavedState, Snapshot, run_directory};

use super::find::{describe, is_stdin};
use crate::human;
use crate::recording::frame::State;
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;

/// The state of the process that wrote a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WriterState {
    Running,
    Exited,
    /// The file is a snapshot that was taken at a panic.
    Panicked,
    /// The file is a saved copy, or came from standard input.
    Saved,
    /// The file is from another library, whose writer holds no lock that shows whether it is alive.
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

/// One file's contents at one time, and where they came from.
pub struct ProgramSnapshot {
    pub program: Program,
    pub contents: Snapshot,
    /// The time just before the file was read, or the time at which a saved copy was taken.
    pub time: SystemTime,
    /// Present if the snapshot comes from a recording.
    pub recorded: Option<Recorded>,
}

/// The time of a sample, and the writer's state as the recorder saw it.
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

    /// Returns the time from which "ago" counts: the present, or the sample's time in a recording.
    pub fn now(&self) -> SystemTime {
        self.recorded.map_or_else(SystemTime::now, |it| it.time)
    }

    /// Returns the program's name. For a file in the run directory, this is the name that finds it
    /// there.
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

    /// Returns the writer's state at the time of a saved copy, if the copy records it. For any
    /// other snapshot this is [`Self::state`].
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

    /// Whether the writer records if its locks change hands. That came in the same release as the record of
    /// whether signals are caught.
    pub fn records_lock_progress(&self) -> bool {
        self.contents.life().is_some_and(|life| life.records_signals.is_some())
    }

    pub fn has_just_exited(&self) -> bool {
        self.recorded.is_some_and(|it| it.state == State::JustExited)
    }

    pub fn was_running(&self) -> bool {
        self.state_when_saved() == WriterState::Running
    }

    /// Returns the last time at which the program is known to have been running.
    pub fn last_running(&self) -> SystemTime {
        match self.contents.life() {
            Some(life) if !self.was_running() => life.last_alive,
            _ => self.time,
        }
    }

    /// Returns the time from `earlier` to [`Self::last_running`]. For a dead program it is a lower bound.
    pub fn time_since(&self, earlier: SystemTime) -> Duration {
        self.last_running().duration_since(earlier).unwrap_or_default()
    }

    /// Whether both snapshots are of the same file, written by the same process.
    pub fn is_same_writer(&self, other: &Self) -> bool {
        let identity = |it: &Self| it.contents.process().map(|it| (it.pid, it.started));
        self.program.path() == other.program.path() && identity(self) == identity(other)
    }

    /// Formats a heading such as `app (pid 42, running)`, escaped for a terminal.
    pub fn title(&self) -> String {
        let name = safe(self.name());
        match (self.pid(), self.state()) {
            (Some(pid), state) => format!("{name} (pid {pid}, {})", state.name()),
            (None, _) => name.into_owned(),
        }
    }

    /// Returns the nonzero counts of data that the program dropped or could not publish.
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

    /// Prints a note about generic fields that the derive's `fallback` skipped. Their types may
    /// well implement `Inspect`, so the user probably expects to see them.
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
                     `Inspect`. If the type has a derive, that requires `Inspect` of each parameter and \
                     associated type: put #[inspect(bound = \"\")] on it, and skip what cannot be shown. \
                     If the field shows a parameter, add a bound such as #[inspect(bound = \"T: Inspect\")]. \
                     To silence this note, mark the field `skip`"
                ),
            );
        }
    }

    /// Prints the reader's warnings, and notes about refresh panics and full collections.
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
