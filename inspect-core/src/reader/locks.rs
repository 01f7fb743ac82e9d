//! Reads `.inspect/locks`, and finds each lock's place in the tree.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, SystemTime};

use super::refs::NodeRef;
use super::value::Value;
use crate::format::lock_rows::{self as rows, Kind, LockMode, ROW_WORDS, ROWS_IN_A_BUFFER, Use};
use crate::format::text::unpadded;
use crate::format::{WORD_BYTES, metadata, pack};
use crate::platform::clock::from_unix_nanos;

/// More than any writer makes.
const MAX_BUFFERS: usize = 256;

/// A lock of [`sync`](crate::sync), or a [`Shared`](crate::Shared), that is in use or has been awaited.
///
/// Each thread's part is read at its own instant. Only waits that last can be set beside each other.
///
/// ```
/// fn is_awaited(lock: &inspect_core::reader::Lock<'_>) -> bool {
///     !lock.waiters.is_empty()
/// }
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lock<'a> {
    /// It tells the lock from all others of its program.
    pub number: u64,
    /// The names from the root to its value, unless that has left the tree.
    pub path: Option<Vec<&'a str>>,
    /// The threads that have it.
    pub holders: Vec<LockUse<'a>>,
    /// Those that wait for it, or on a condition variable with it.
    pub waiters: Vec<LockUse<'a>>,
    /// How often a thread has found it taken.
    pub waits: u64,
    /// How long those waits have taken that are over.
    pub waited: Duration,
}

/// One thread's hold on a lock, or its wait for one.
///
/// ```
/// fn describe(holder: &inspect_core::reader::LockUse<'_>) -> String {
///     format!("{} at {:?}", holder.thread.name, holder.site)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LockUse<'a> {
    /// Whose.
    pub thread: Thread<'a>,
    /// How.
    pub mode: LockMode,
    /// The source file, or the last 120 bytes of its path, and the line.
    pub site: Option<(&'a str, u32)>,
    /// When a wait began. A hold has no time, which would cost more than the lock does.
    pub since: Option<SystemTime>,
}

/// A thread of the writer's.
///
/// ```
/// fn is_main(thread: inspect_core::reader::Thread<'_>) -> bool {
///     thread.name == "main"
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Thread<'a> {
    /// The first 32 bytes of its name, if it has one.
    pub name: &'a str,
    /// On Linux, its id in its own pid namespace.
    pub id: Option<u32>,
    /// It tells the thread from all others that run at the same time.
    pub number: u16,
}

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

/// By their numbers.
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

pub(super) fn read<'a>(metadata: NodeRef<'a>, root: NodeRef<'a>, pid: u32) -> Vec<Lock<'a>> {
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
        // A thread that a fork has left behind still holds its locks, but waits no more.
        let since = row.word(rows::THREAD_SINCE);
        let is_waiting = since != 0 && ids >> 32 == pid.into();
        if !is_waiting {
            continue;
        }
        if let Some(wanted) = Use::from_word(row.word(rows::THREAD_AWAITS)) {
            let waiter = describe(wanted, Some(from_unix_nanos(since)));
            locks.entry(wanted.lock).or_default().waiters.push(waiter);
        }
    }
    if !locks.is_empty() {
        find_paths(root, &mut Vec::new(), &mut locks);
    }
    locks.into_iter().map(|(number, lock)| Lock { number, ..lock }).collect()
}

fn find_paths<'a>(node: NodeRef<'a>, path: &mut Vec<&'a str>, locks: &mut BTreeMap<u64, Lock<'a>>) {
    for (name, number) in node.locks() {
        if let Some(lock) = locks.get_mut(&number) {
            lock.path.get_or_insert_with(|| path.iter().copied().chain(name).collect());
        }
    }
    for child in node.children() {
        path.push(child.name());
        find_paths(child, path, locks);
        path.pop();
    }
}
