//! Reads what `.inspect/process` says of a program's last moments.

use std::time::SystemTime;

use super::refs::NodeRef;
use super::value::Value;
use crate::format::ending::{Ending, panic};
use crate::format::text::unpadded;
use crate::format::{WORD_BYTES, metadata, pack};
use crate::platform::clock::from_unix_nanos;

/// When a program was last known alive, and how it ended.
///
/// ```
/// let snapshot = inspect_core::Inspector::new().snapshot();
/// let life = snapshot.life().unwrap();
/// assert_eq!((life.ending, life.last_panic), (None, None));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Life<'a> {
    /// `None` while it runs, and in a copy that was [saved](super::Snapshot::to_frozen_bytes) then.
    pub ending: Option<Ending>,
    /// The time of an ending that was recorded. Otherwise that of the last refresh, edit, attach,
    /// drop, event or panic. Numeric updates and texts leave no time.
    pub last_alive: SystemTime,
    /// Whether the library's thread was renewing that time about every second.
    pub has_heartbeat: bool,
    /// The latest panic, which the program may have survived.
    pub last_panic: Option<Panic<'a>>,
}

/// A panic. Its texts are cut short if they are long.
///
/// ```
/// fn report(panic: inspect_core::reader::Panic<'_>) {
///     println!("{} at {}", panic.message, panic.location);
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Panic<'a> {
    /// How many there have been, with this one.
    pub count: u64,
    /// When.
    pub time: SystemTime,
    /// The thread's name.
    pub thread: &'a str,
    /// The file, line and column.
    pub location: &'a str,
    /// What it said.
    pub message: &'a str,
}

impl<'a> Life<'a> {
    pub(super) fn read(
        metadata: NodeRef<'a>,
        is_running: bool,
        may_still_run: bool,
    ) -> Option<Self> {
        let node = metadata.child(metadata::PROCESS)?;
        let ending = Ending::from_word(node.get(metadata::PROCESS_ENDING)?.as_u64()?)?;
        let bell = metadata
            .child(metadata::REFRESH)
            .and_then(|it| it.get(metadata::REFRESH_BELL)?.as_u64());
        // A copy that was saved while the program ran has no exit record, which reads as `Killed`.
        let has_ended = !is_running && (!may_still_run || ending != Ending::Killed);
        Some(Self {
            ending: has_ended.then_some(ending),
            last_alive: from_unix_nanos(node.get(metadata::PROCESS_ALIVE)?.as_u64()?),
            has_heartbeat: bell.is_some_and(|bell| bell != 0),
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
        Some(Self {
            count: Some(pack(&bytes[panic::COUNT * WORD_BYTES..])).filter(|&count| count > 0)?,
            time: from_unix_nanos(pack(&bytes[panic::TIME * WORD_BYTES..])),
            thread: text(panic::THREAD),
            location: text(panic::LOCATION),
            message: text(panic::MESSAGE),
        })
    }
}
