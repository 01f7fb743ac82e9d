//! [`LockFile`], the file in which a lock records its holders and waiters.
//!
//! An attached lock uses its inspector's file. Any other lock uses the global inspector's, once that
//! exists.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;

use super::table::LockTable;
use crate::concurrency::once::OnceArc;
use crate::format::metadata::{self, Stat};
use crate::format::{PAGE_BYTES, lock_rows};
use crate::platform::clock;
use crate::writer::locking::Writer;
use crate::writer::tree::entry::Content;

/// No rows are added once the file has less free space than this.
const SPARE_BYTES: usize = 4 * PAGE_BYTES;
/// How long adding rows waits for the writer lock. The wait is bounded because this same thread may
/// hold that lock, if the program's allocator uses an instrumented lock.
const WRITER_LOCK_TIMEOUT: Duration = Duration::from_millis(20);

/// The file of the locks that are not attached.
pub(super) static GLOBAL: LockFile = LockFile::new();

thread_local! {
    /// Keeps [`LockFile::grow`] from being re-entered through the allocator.
    static IS_GROWING: Cell<bool> = const { Cell::new(false) };
    /// Set while this thread's last wait for the writer lock has failed, so that it does not pay the
    /// timeout at every acquisition.
    static HAS_TIMED_OUT: Cell<bool> = const { Cell::new(false) };
}

/// Makes the locks that are not attached record in `writer`'s file.
pub(crate) fn track_unattached_locks(writer: &Arc<Writer>) {
    GLOBAL.bind(writer);
}

/// A writer and its lock table, which can be set once.
#[derive(Default)]
pub(super) struct LockFile {
    /// Set before `table`.
    writer: OnceArc<Writer>,
    table: OnceArc<LockTable>,
}

impl LockFile {
    pub(super) const fn new() -> Self {
        Self { writer: OnceArc::new(), table: OnceArc::new() }
    }

    /// Sets the writer. Returns `false` if another one has been set.
    pub(super) fn bind(&self, writer: &Arc<Writer>) -> bool {
        if !Arc::ptr_eq(&self.writer.get_or_init(|| Arc::clone(writer)), writer) {
            return false;
        }
        let new = || Arc::new(LockTable::new(writer.stats.memory.clone()));
        self.table.get_or_init(|| Arc::clone(&writer.lock_table.get_or_init(new)));
        true
    }

    #[inline(always)]
    pub(super) fn table(&self) -> Option<&LockTable> {
        Some(self.table.get()?.into_ref())
    }

    pub(super) fn is_global(&self) -> bool {
        self.table().zip(GLOBAL.table()).is_some_and(|(own, global)| std::ptr::eq(own, global))
    }

    /// Tries to add the buffer of rows with this number to the file, unless it exists.
    pub(super) fn grow(&self, number: usize) {
        let (Some(writer), Some(table)) = (self.writer.get(), self.table()) else { return };
        let is_needed = || table.buffer(number).load(Acquire) == 0;
        let has_space =
            writer.stats.get(Stat::UsedBytes) as usize + SPARE_BYTES <= writer.max_bytes();
        if !is_needed() || !has_space || IS_GROWING.replace(true) {
            return;
        }
        let attempt = || {
            // `Some(None)` ends the polling without the lock: a fork is under way.
            if writer.mailbox.is_open() { Some(None) } else { writer.try_lock().map(Some) }
        };
        let timeout = if HAS_TIMED_OUT.get() { Duration::ZERO } else { WRITER_LOCK_TIMEOUT };
        let outcome = clock::poll(timeout, attempt);
        HAS_TIMED_OUT.set(outcome.is_none());
        if let Some(mut state) = outcome.flatten().filter(|it| !it.is_disabled && is_needed()) {
            let state = &mut *state;
            let add_node =
                || state.tree.add_own(writer.own_blocks.top, metadata::LOCKS, Content::Node);
            let node = *state.locks_node.get_or_insert_with(add_node);
            let mut name = itoa::Buffer::new();
            let first = state.tree.add_words(node, name.format(number), lock_rows::BUFFER_WORDS);
            table.buffer(number).store(first.unwrap_or(0) as u32, Release);
        }
        IS_GROWING.set(false);
    }
}
