//! [`Life`] and [`Panic`], which read a program's exit record and last panic from
//! `.inspect/process`.

use std::time::{Duration, SystemTime};

use super::refs::NodeRef;
use super::value::Value;
use super::writer_clock::WriterClock;
use crate::format::ending::{Ending, panic, signals};
use crate::format::text::unpadded;
use crate::format::{WORD_BYTES, metadata, pack};
use crate::platform::clock::from_unix_nanos;

/// A program that lives on for this long after a signal has survived it.
const HANDLER_TIME: Duration = Duration::from_secs(10);

/// When a program was last known to be running, and how it ended.
///
/// ```
/// let snapshot = inspect_core::Inspector::new().snapshot();
/// let life = snapshot.life().unwrap();
/// assert_eq!((life.ending, life.last_panic), (None, None));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Life<'a> {
    /// How the program ended.
    ///
    /// This is `None` while the program runs, and in a copy that was
    /// [saved](super::Snapshot::to_frozen_bytes) while it ran.
    pub ending: Option<Ending>,
    /// The time of the program's exit, if that was recorded, and otherwise of its last sign of
    /// life.
    ///
    /// A refresh, an edit, an attach, a drop, an event and a panic are all signs of life. Updates
    /// to numbers and strings are not, since they do not read the clock.
    pub last_alive: SystemTime,
    /// Whether the library's background thread was updating [`last_alive`](Self::last_alive) about
    /// once a second.
    pub has_heartbeat: bool,
    /// When the background thread was due to wake, if it was asleep. If that is well in the past, the
    /// program has been stopped or frozen.
    pub heartbeat_due: Option<SystemTime>,
    /// When the background thread last found that the program had been stopped and then resumed.
    pub resumed: Option<SystemTime>,
    /// Whether the program had called [`record_fatal_signals`](crate::record_fatal_signals), or `None`
    /// for a file from a release that did not record this.
    pub records_signals: Option<bool>,
    /// A signal for which the program's own handler was called shortly before the last sign of life, and
    /// did not return. The handler may have ended the program, or may have recovered by a jump.
    pub signal_in_handler: Option<u8>,
    /// The most recent panic, which the program may have survived.
    pub last_panic: Option<Panic<'a>>,
}

/// The record of a program's most recent panic. Long strings in it are truncated.
///
/// ```
/// fn report(panic: inspect_core::reader::Panic<'_>) {
///     println!("{} at {}", panic.message, panic.location);
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Panic<'a> {
    /// The number of panics so far, including this one.
    pub count: u64,
    /// When the panic happened.
    pub time: SystemTime,
    /// The name of the thread that panicked.
    pub thread: &'a str,
    /// The source file, line and column of the panic.
    pub location: &'a str,
    /// The panic's message.
    pub message: &'a str,
}

impl<'a> Life<'a> {
    /// Reads the record from the `.inspect` node. `may_still_run` is set for a saved copy that does
    /// not say that its writer had exited.
    pub(super) fn read(
        metadata: NodeRef<'a>,
        clock: WriterClock,
        is_running: bool,
        may_still_run: bool,
    ) -> Option<Self> {
        let node = metadata.child(metadata::PROCESS)?;
        let ending = Ending::from_word(node.get(metadata::PROCESS_ENDING)?.as_u64()?)?;
        let refresh =
            |name| metadata.child(metadata::REFRESH)?.get(name)?.as_u64().filter(|&it| it != 0);
        let has_heartbeat = refresh(metadata::REFRESH_BELL).is_some();
        let due = if has_heartbeat { refresh(metadata::REFRESH_DUE) } else { None };
        let last_alive = clock.last_alive(node.get(metadata::PROCESS_ALIVE)?.as_u64()?);
        let signals = node.get(metadata::PROCESS_SIGNALS).and_then(|it| it.as_u64());
        let recent_handler = |word: u64| {
            let called = clock.time((word >> signals::TIME_SHIFT).saturating_mul(1_000_000_000));
            let is_recent = last_alive.duration_since(called).unwrap_or_default() < HANDLER_TIME;
            Some((word >> signals::HANDLER_SHIFT) as u8).filter(|&signal| signal != 0 && is_recent)
        };
        // A copy that was saved while the program ran has no exit record, which reads as `Killed`.
        let has_ended = !is_running && (!may_still_run || ending != Ending::Killed);
        Some(Self {
            ending: has_ended.then_some(ending),
            last_alive,
            has_heartbeat,
            heartbeat_due: due.map(|due| clock.time(due)),
            resumed: refresh(metadata::REFRESH_RESUMED).map(|time| clock.time(time)),
            records_signals: signals.map(|word| word & signals::ARE_RECORDED != 0),
            signal_in_handler: signals.and_then(recent_handler),
            last_panic: node.get(metadata::PROCESS_PANIC).and_then(Panic::read),
        })
    }
}

impl<'a> Panic<'a> {
    fn read(value: Value<'a>) -> Option<Self> {
        let Value::Bytes(bytes) = value else { return None };
        let bytes = bytes.get(..panic::WORDS * WORD_BYTES)?;
        let text = |words: std::ops::Range<usize>| {
            unpadded(&bytes[words.start * WORD_BYTES..words.end * WORD_BYTES])
        };
        let count = pack(&bytes[panic::COUNT * WORD_BYTES..]);
        if count == 0 {
            return None;
        }
        Some(Self {
            count,
            time: from_unix_nanos(pack(&bytes[panic::TIME * WORD_BYTES..])),
            thread: text(panic::THREAD),
            location: text(panic::LOCATION),
            message: text(panic::MESSAGE),
        })
    }
}
