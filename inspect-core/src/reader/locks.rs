//! [`Lock`], which reports the threads that hold or wait for each instrumented lock.
//!
//! This module decodes the [rows](crate::format::lock_rows) under `.inspect/locks`, and finds the
//! path of the value that each lock protects.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, SystemTime};

use super::refs::NodeRef;
use super::value::Value;
use super::writer_clock::WriterClock;
use crate::format::lock_rows::{self as rows, Kind, LockMode, ROW_WORDS, ROWS_IN_A_BUFFER, Use};
use crate::format::text::unpadded;
use crate::format::{WORD_BYTES, metadata, pack};

/// The most buffers of rows that are read. No writer makes this many.
const MAX_BUFFERS: usize = 256;

/// The state of one instrumented lock: a lock from [`sync`](crate::sync), or a
/// [`Shared`](crate::Shared).
///
/// A snapshot lists the locks that are held now, and those that a thread has ever waited for.
///
/// Each thread's state is read at a slightly different instant. So compare two threads only by
/// waits that lasted through the whole read.
///
/// ```
/// fn is_awaited(lock: &inspect_core::reader::Lock<'_>) -> bool {
///     !lock.waiters.is_empty()
/// }
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lock<'a> {
    /// A number that identifies the lock within its process.
    pub number: u64,
    /// The path from the root to the value that the lock protects, or `None` if that value is not in
    /// the tree.
    pub path: Option<Vec<&'a str>>,
    /// The threads that hold the lock.
    pub holders: Vec<LockUse<'a>>,
    /// The threads that are waiting for the lock, or on a condition variable that uses it.
    pub waiters: Vec<LockUse<'a>>,
    /// The number of times that a thread has found the lock taken.
    pub waits: u64,
    /// The total duration of the waits that have ended.
    pub waited: Duration,
    /// The source file and line that created the lock. It is recorded at the lock's first wait.
    pub created_at: Option<(&'a str, u32)>,
    /// When the lock last changed hands while a thread waited, or else when the oldest wait began.
    ///
    /// This is `None` if no thread has waited, and in a file from a release that did not record it.
    pub handed_over: Option<SystemTime>,
    /// The longest time for which a past holder has kept the lock while a thread waited.
    pub longest_hold: Duration,
    /// Whether the lock guards a channel's receiver or a listening socket. Idle workers wait for such a
    /// lock for as long as there is no work.
    pub guards_receiver: bool,
}

/// A record that one thread holds a lock, or is waiting for it.
///
/// ```
/// fn describe(holder: &inspect_core::reader::LockUse<'_>) -> String {
///     format!("{} at {:?}", holder.thread.name, holder.site)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LockUse<'a> {
    /// The thread that holds or waits for the lock.
    pub thread: Thread<'a>,
    /// The kind of access that the thread has or wants.
    pub mode: LockMode,
    /// The source file and line of the call. A long path keeps only its last 120 bytes.
    pub site: Option<(&'a str, u32)>,
    /// When the thread began to wait, or `None` for a holder.
    ///
    /// The time of an acquisition is not recorded, because reading the clock costs more than
    /// locking.
    pub since: Option<SystemTime>,
}

/// A thread of the process that wrote the file.
///
/// ```
/// fn is_main(thread: inspect_core::reader::Thread<'_>) -> bool {
///     thread.name == "main"
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Thread<'a> {
    /// The first 32 bytes of the thread's name, or an empty string if it has none.
    pub name: &'a str,
    /// The kernel's id for the thread, in its own pid namespace. Only Linux records this.
    pub id: Option<u32>,
    /// A number that is unique among the threads that are running at the same time.
    pub number: u16,
}

/// The bytes of one row of the lock table.
#[derive(Clone, Copy)]
struct RowBytes<'a>(&'a [u8]);

impl<'a> RowBytes<'a> {
    fn word(self, at: usize) -> u64 {
        pack(&self.0[at * WORD_BYTES..])
    }

    fn text(self, words: Range<usize>) -> &'a str {
        unpadded(&self.0[words.start * WORD_BYTES..words.end * WORD_BYTES])
    }
}

/// Returns every row of the lock table, keyed by its number. Numbers start at 1.
fn rows_by_number(metadata: NodeRef<'_>) -> BTreeMap<u16, RowBytes<'_>> {
    let mut all_rows = BTreeMap::new();
    for buffer in metadata.child(metadata::LOCKS).iter().flat_map(|node| node.properties()) {
        let (Ok(number @ ..MAX_BUFFERS), Value::Bytes(bytes)) =
            (buffer.name().parse(), buffer.value())
        else {
            continue;
        };
        let rows = bytes.get(rows::PADDING_WORDS * WORD_BYTES..).unwrap_or_default();
        let rows = rows.chunks_exact(ROW_WORDS * WORD_BYTES).take(ROWS_IN_A_BUFFER).map(RowBytes);
        all_rows.extend(((number * ROWS_IN_A_BUFFER) as u16 + 1..).zip(rows));
    }
    all_rows
}

/// Builds the list of locks from the `.inspect` node. `pid` is the writer's process id.
pub(super) fn read<'a>(
    metadata: NodeRef<'a>,
    root: NodeRef<'a>,
    pid: u32,
    clock: WriterClock,
) -> Vec<Lock<'a>> {
    let all_rows = rows_by_number(metadata);
    let mut locks = BTreeMap::<u64, Lock<'a>>::new();
    let site = |number| {
        let row = all_rows.get(&number)?;
        Some((row.text(rows::SITE_FILE), Kind::Site.key_in(row.word(0))? as u32))
    };
    for (&number, &row) in &all_rows {
        if let Some(lock) = Kind::Waits.key_in(row.word(0)) {
            let lock = locks.entry(lock).or_default();
            lock.waits = row.word(rows::WAITS_COUNT);
            lock.waited = Duration::from_nanos(row.word(rows::WAITS_NANOS));
            lock.created_at = site(row.word(rows::WAITS_CREATED_AT) as u16);
            let handed_over = row.word(rows::WAITS_HANDED_OVER);
            lock.handed_over = (handed_over != 0).then(|| clock.time(handed_over));
            lock.longest_hold = Duration::from_nanos(row.word(rows::WAITS_LONGEST_HOLD));
            lock.guards_receiver = row.word(rows::WAITS_GUARDS_RECEIVER) == 1;
        }
        if Kind::Thread.key_in(row.word(0)).is_none() {
            continue;
        }
        let ids = row.word(rows::THREAD_IDS);
        let id = Some(ids as u32).filter(|&id| id != 0);
        let thread = Thread { name: row.text(rows::THREAD_NAME), id, number };
        let describe =
            |it: Use, since| LockUse { thread, mode: it.mode, site: site(it.site), since };
        for held in rows::THREAD_HOLDS.filter_map(|at| Use::from_word(row.word(at))) {
            locks.entry(held.lock).or_default().holders.push(describe(held, None));
        }
        // A row with another pid belongs to a thread that did not survive a fork. Its locks stay
        // held in the child, but it is no longer waiting.
        let since = row.word(rows::THREAD_SINCE);
        let is_waiting = since != 0 && ids >> 32 == pid.into();
        if !is_waiting {
            continue;
        }
        if let Some(wanted) = Use::from_word(row.word(rows::THREAD_AWAITS)) {
            let waiter = describe(wanted, Some(clock.time(since)));
            locks.entry(wanted.lock).or_default().waiters.push(waiter);
        }
    }
    if !locks.is_empty() {
        root.for_each_metadata(&mut Vec::new(), &mut |path, metadata, _| {
            if let (1.., Some(lock)) = (metadata.lock, locks.get_mut(&metadata.lock)) {
                lock.path.get_or_insert_with(|| path.to_vec());
            }
        });
    }
    locks.into_iter().map(|(number, lock)| Lock { number, ..lock }).collect()
}
