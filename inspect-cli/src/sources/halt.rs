//! [`Halt`], which says why a program is not making progress, and since when.

use std::time::{Duration, SystemTime};

use inspect_core::reader::{Ending, Life, Lock, LockUse};
use serde::Serialize;

use super::deadlocks::{self, Step};
use super::procfs::SystemProcess;
use super::snapshot::{ProgramSnapshot, WriterState};
use crate::human;
use crate::recording::frame::State;

/// A wait that began this long before a read has lasted through the whole read. The margin is for the coarse
/// clock that times waits.
const CLOCK_MARGIN: Duration = Duration::from_millis(150);
/// A program whose heartbeat is this late has been stopped.
const MISSED_HEARTBEAT: Duration = Duration::from_secs(5);

/// Names the signals that the library records. The file may be from another system, but only SIGBUS has
/// different numbers, and neither of those belongs to another of these signals.
fn signal_name(number: u8) -> String {
    let name = match number {
        1 => "HUP",
        2 => "INT",
        3 => "QUIT",
        4 => "ILL",
        6 => "ABRT",
        7 | 10 => "BUS",
        8 => "FPE",
        11 => "SEGV",
        15 => "TERM",
        _ => return format!("signal {number}"),
    };
    format!("SIG{name}")
}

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
    records_signals: Option<bool>,
    signal_in_handler: Option<u8>,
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

    /// Describes when a saved copy or a recording's sample was taken.
    pub fn origin(&self) -> Option<String> {
        let mut notes = Vec::new();
        if let Some(recorded) = self.recorded {
            notes.push(format!("as recorded at {}", human::clock_time(recorded.time)));
        }
        if self.state() == WriterState::Saved && self.contents.saved().is_some() {
            let state = self.state_when_saved().name();
            notes
                .push(format!("saved {}, in the state {state}", human::ago(self.time, self.now())));
        }
        (!notes.is_empty()).then(|| notes.join("; "))
    }

    /// Gives the snapshot's [origin](Self::origin), and says why the program has halted.
    pub fn status_line(&self) -> Option<String> {
        let halt = self.halt().map(|halt| halt.describe(self.now()));
        self.origin().into_iter().chain(halt).reduce(|origin, halt| format!("{origin}; {halt}"))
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

    /// Whether a signal, a debugger or the cgroup freezer has stopped the program.
    pub fn is_stopped(&self) -> bool {
        if let Some(recorded) = self.recorded {
            return recorded.state == State::Stopped;
        }
        let due = self.contents.life().and_then(|life| life.heartbeat_due);
        let is_overdue = due.is_some_and(|due| self.time_since(due) > MISSED_HEARTBEAT);
        self.system_process().map_or(is_overdue, |process| {
            process.is_stopped()
                || process.is_frozen()
                || (is_overdue && !process.is_refresher_delayed())
        })
    }

    /// Whether a wait is known to have lasted through the whole read. Every wait in a dead program
    /// has.
    fn has_lasted(&self, waiter: &LockUse<'_>) -> bool {
        self.state_when_saved() == WriterState::Exited
            || waiter.since.is_some_and(|since| self.time_since(since) > CLOCK_MARGIN)
    }

    pub fn deadlocks<'l, 'a>(&self, locks: &'l [Lock<'a>]) -> Vec<Vec<Step<'l, 'a>>> {
        deadlocks::find(locks, |waiter| self.has_lasted(waiter))
    }
}

/// Returns when a deadlock began, which is when its last thread started to wait.
pub fn began(cycle: &[Step<'_, '_>]) -> Option<SystemTime> {
    cycle.iter().filter_map(|step| step.waiter.since).max()
}

impl Halt {
    fn deadlocked(since: SystemTime) -> Self {
        Self {
            cause: Cause::Deadlocked,
            since,
            has_heartbeat: false,
            records_signals: None,
            signal_in_handler: None,
        }
    }

    fn new(cause: Cause, life: &Life<'_>) -> Self {
        let Life { last_alive, has_heartbeat, records_signals, signal_in_handler, .. } = *life;
        Self { cause, since: last_alive, has_heartbeat, records_signals, signal_in_handler }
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
            Cause::Ended(Ending::Exit(Some(0))) => "exited normally".to_owned(),
            Cause::Ended(Ending::Exit(None)) => "exited (code unknown)".to_owned(),
            Cause::Ended(Ending::Exit(Some(code))) => format!("exited with code {code}"),
            Cause::Ended(Ending::Panic) => "panicked".to_owned(),
            Cause::Ended(Ending::StackOverflow) => "overflowed its stack".to_owned(),
            Cause::Ended(Ending::Signal(number)) => format!("died of {}", signal_name(number)),
            _ => self.name().to_owned(),
        }
    }

    /// Formats the cause and the time, such as `killed about 3s ago`.
    pub fn describe(self, now: SystemTime) -> String {
        let what = self.cause_text();
        let ago = human::ago(self.since, now);
        let text = match self.cause {
            _ if !self.is_time_known() => {
                format!("{what} at an unknown time; last known alive {ago}")
            }
            Cause::Stopped | Cause::Ended(Ending::Killed) => format!("{what} about {ago}"),
            _ => format!("{what} {ago}"),
        };
        match (self.cause, self.signal_in_handler, self.records_signals) {
            (Cause::Ended(Ending::Killed), Some(signal), _) => {
                format!("{text}, or ended by its own handler for {}", signal_name(signal))
            }
            (Cause::Ended(Ending::Killed), _, Some(false)) => {
                format!("{text} (signals were not being recorded)")
            }
            _ => text,
        }
    }

    /// Says what is known about a halt whose cause is uncertain.
    pub fn evidence(self) -> Vec<String> {
        let lines: &[&str] = match (self.cause, self.records_signals) {
            (Cause::Stopped, _) => {
                &["a signal, a debugger or a frozen cgroup keeps the program from running"]
            }
            (Cause::Ended(Ending::Killed), Some(true)) => {
                &["it left no record, as after SIGKILL, the OOM killer, `_exit` or `exec`"]
            }
            (Cause::Ended(Ending::Killed), _) => &[
                "it left no record, as after any fatal signal, the OOM killer, `_exit` or `exec`",
                "call `inspect_core::record_fatal_signals()` to tell a crash from a kill",
            ],
            _ => &[],
        };
        lines.iter().map(|&line| line.to_owned()).collect()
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
