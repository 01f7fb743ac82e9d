//! [`Halt`], which says why a program is not making progress, and since when.

use std::time::{Duration, SystemTime};

use inspect_core::reader::{Ending, Life, Lock, LockUse};
use serde::Serialize;

use super::deadlocks::{self, Step};
use super::procfs::SystemProcess;
use super::snapshot::{ProgramSnapshot, WriterState};
use crate::human;
use crate::recording::frame::State;

/// A wait that began this long before a read is taken to have lasted through the whole read.
pub const LONG_WAIT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Ended(Ending),
    Stopped,
    Deadlocked,
}

/// The fact that a program has ended, is stopped or is deadlocked.
#[derive(Clone, Copy)]
pub struct Halt {
    pub cause: Cause,
    /// When it happened, or the last sign of life. See [`Halt::is_time_known`].
    pub since: SystemTime,
    has_heartbeat: bool,
}

/// The JSON form of an optional [`Halt`], which is flattened into other objects.
#[derive(Default, Serialize)]
pub struct JsonHalt {
    fate: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    since_unix_seconds: Option<f64>,
    /// If false, the halt happened at some unknown time after `since_unix_seconds`.
    #[serde(skip_serializing_if = "Option::is_none")]
    time_is_known: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    exit_code: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    signal: Option<u8>,
}

impl ProgramSnapshot {
    /// Returns why the program has halted, or `None` if it is running normally or nothing is known.
    pub fn halt(&self) -> Option<Halt> {
        let life = self.contents.life()?;
        let halt = |cause| Halt::new(cause, &life);
        match self.state_when_saved() {
            WriterState::Running if self.is_stopped() => Some(halt(Cause::Stopped)),
            WriterState::Running => {
                let locks = self.contents.locks();
                let began = self.deadlocks(&locks).iter().filter_map(|cycle| began(cycle)).min()?;
                Some(Halt::deadlocked(began))
            }
            WriterState::Exited => life.ending.map(Cause::Ended).map(halt),
            _ => life.ending.filter(|&it| it != Ending::Killed).map(Cause::Ended).map(halt),
        }
    }

    /// Describes when a saved copy or a sample was taken, and why the program has halted.
    pub fn status_line(&self) -> Option<String> {
        let mut notes = Vec::new();
        if let Some(recorded) = self.recorded {
            notes.push(format!("as recorded at {}", human::clock_time(recorded.time)));
        }
        if self.state() == WriterState::Saved && self.contents.saved().is_some() {
            let state = self.state_when_saved().name();
            notes
                .push(format!("saved {}, in the state {state}", human::ago(self.time, self.now())));
        }
        if let Some(halt) = self.halt() {
            notes.push(halt.describe(self.now()));
        }
        (!notes.is_empty()).then(|| notes.join("; "))
    }

    /// Returns when the program ended, if that is known exactly. For a panic snapshot it returns
    /// the time of the panic.
    pub fn end(&self) -> Option<SystemTime> {
        if self.state_when_saved() == WriterState::Panicked {
            return self.contents.saved().map(|saved| saved.time);
        }
        let halt = self.halt()?;
        matches!(halt.cause, Cause::Ended(ending) if ending != Ending::Killed).then_some(halt.since)
    }

    /// Whether the program has ended other than by a clean exit.
    pub fn has_died(&self) -> bool {
        self.state_when_saved() == WriterState::Exited && !self.halt().is_some_and(Halt::is_clean)
    }

    pub fn system_process(&self) -> Option<SystemProcess> {
        if !self.contents.is_live() {
            return None;
        }
        SystemProcess::of(&self.contents.process()?)
    }

    pub fn is_stopped(&self) -> bool {
        self.recorded.is_some_and(|it| it.state == State::Stopped)
            || self.system_process().is_some_and(|process| process.is_stopped())
    }

    /// Whether a wait is known to have lasted through the whole read. Every wait in a dead program
    /// has.
    pub fn has_lasted(&self, waiter: &LockUse<'_>) -> bool {
        self.state_when_saved() == WriterState::Exited
            || waiter.since.is_some_and(|since| self.time_since(since) > LONG_WAIT)
    }

    pub fn deadlocks<'l, 'a>(&self, locks: &'l [Lock<'a>]) -> Vec<Vec<Step<'l, 'a>>> {
        deadlocks::find(locks, |_, waiter| self.has_lasted(waiter))
    }
}

/// Returns when a deadlock began, which is when its last thread started to wait.
pub fn began(cycle: &[Step<'_, '_>]) -> Option<SystemTime> {
    cycle.iter().filter_map(|step| step.waiter.since).max()
}

impl Halt {
    pub fn deadlocked(since: SystemTime) -> Self {
        Self { cause: Cause::Deadlocked, since, has_heartbeat: false }
    }

    fn new(cause: Cause, life: &Life<'_>) -> Self {
        Self { cause, since: life.last_alive, has_heartbeat: life.has_heartbeat }
    }

    pub fn is_clean(self) -> bool {
        matches!(self.cause, Cause::Ended(ending) if ending.is_clean())
    }

    /// Whether `since` is the time of the halt to within a second, and not just the last sign of
    /// life.
    pub fn is_time_known(self) -> bool {
        self.has_heartbeat || !matches!(self.cause, Cause::Stopped | Cause::Ended(Ending::Killed))
    }

    fn name(self) -> &'static str {
        match self.cause {
            Cause::Stopped => "stopped",
            Cause::Deadlocked => "deadlocked",
            Cause::Ended(Ending::Exit(_)) => "exit",
            Cause::Ended(Ending::Panic) => "panic",
            Cause::Ended(Ending::Signal(_)) => "signal",
            Cause::Ended(Ending::StackOverflow) => "stack_overflow",
            Cause::Ended(_) => "killed",
        }
    }

    pub fn cause_text(self) -> String {
        match self.cause {
            Cause::Ended(Ending::Exit(None | Some(0))) => "exited normally".to_owned(),
            Cause::Ended(Ending::Exit(Some(code))) => format!("exited with code {code}"),
            Cause::Ended(Ending::Panic) => "panicked".to_owned(),
            Cause::Ended(Ending::StackOverflow) => "overflowed its stack".to_owned(),
            Cause::Ended(Ending::Signal(number)) => {
                match signal_hook::low_level::signal_name(number.into()) {
                    Some(name) => format!("died of {name}"),
                    None => format!("died of signal {number}"),
                }
            }
            _ => self.name().to_owned(),
        }
    }

    /// Formats the cause and the time, such as `killed about 3s ago`.
    pub fn describe(self, now: SystemTime) -> String {
        let what = self.cause_text();
        let ago = human::ago(self.since, now);
        if !self.is_time_known() {
            return format!("{what} at an unknown time; last known alive {ago}");
        }
        match self.cause {
            Cause::Stopped | Cause::Ended(Ending::Killed) => format!("{what} about {ago}"),
            _ => format!("{what} {ago}"),
        }
    }
}

impl From<Option<Halt>> for JsonHalt {
    fn from(halt: Option<Halt>) -> Self {
        let Some(halt) = halt else { return Self::default() };
        Self {
            fate: Some(halt.name()),
            since_unix_seconds: Some(human::unix_seconds(halt.since)),
            time_is_known: Some(halt.is_time_known()),
            exit_code: if let Cause::Ended(Ending::Exit(code)) = halt.cause { code } else { None },
            signal: if let Cause::Ended(Ending::Signal(it)) = halt.cause { Some(it) } else { None },
        }
    }
}
