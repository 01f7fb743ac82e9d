//! [`LockTracker`], which records in the file who holds one of the program's locks, and who waits for
//! it.
//!
//! A holder is recorded after it acquires the lock and erased before it releases it, and a waiter is
//! recorded before it blocks. The file therefore never shows a lock as held when it is not, so a cycle
//! that a reader finds among lasting waits is a real deadlock.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU16, AtomicU64};
use std::sync::{Arc, LockResult, PoisonError, TryLockError, TryLockResult};
use std::time::Duration;

use super::table::{LockRow, LockTable};
use crate::concurrency::once::OnceArc;
use crate::concurrency::remap;
use crate::format::PAGE_BYTES;
use crate::format::lock_rows::{self as rows, LockMode, Use};
use crate::format::metadata::{self, Stat};
use crate::platform::{clock, steady};
use crate::writer::locking::Writer;
use crate::writer::tree::entry::Content;

type Site = &'static Location<'static>;
/// What is needed to record an acquisition: the current thread's row, and the row number of the call
/// site. It is `None` if nothing can be recorded.
///
/// Finding the rows may allocate, so it must happen before the lock is acquired: the lock could be one
/// that the program's allocator uses.
pub(crate) type CallSite<'a> = Option<(&'a LockRow, u16)>;

/// No rows are added once the file has less free space than this.
const SPARE_BYTES: usize = 4 * PAGE_BYTES;
/// How long adding rows waits for the writer lock. The wait is bounded because this same thread may
/// hold that lock, if the program's allocator uses an instrumented lock.
const WRITER_LOCK_TIMEOUT: Duration = Duration::from_millis(20);

thread_local! {
    /// Keeps [`LockTracker::grow`] from being re-entered through the allocator.
    static IS_GROWING: Cell<bool> = const { Cell::new(false) };
}

/// The instrumentation inside one lock. It records nothing until the lock is attached.
#[derive(Default)]
pub(crate) struct LockTracker {
    /// The first writer that the lock was attached to. It is set before `table`.
    writer: OnceArc<Writer>,
    table: OnceArc<LockTable>,
    /// Identifies the lock in the file.
    number: AtomicU64,
    /// The number of the row that counts this lock's waits, or zero before the first wait.
    waits: AtomicU16,
}

impl UnwindSafe for LockTracker {}
impl RefUnwindSafe for LockTracker {}

impl LockTracker {
    pub(crate) const fn new() -> Self {
        Self {
            writer: OnceArc::new(),
            table: OnceArc::new(),
            number: AtomicU64::new(0),
            waits: AtomicU16::new(0),
        }
    }

    /// Starts recording in `writer`'s file, and returns the lock's number. Returns `None` if the lock
    /// already belongs to another writer.
    pub(crate) fn attach(&self, writer: &Arc<Writer>) -> Option<u64> {
        if !Arc::ptr_eq(&self.writer.get_or_init(|| Arc::clone(writer)), writer) {
            return None;
        }
        self.table.get_or_init(|| {
            let new = || Arc::new(LockTable::new(writer.stats.memory.clone()));
            let table = Arc::clone(&writer.lock_table.get_or_init(new));
            let _ = self.number.compare_exchange(0, table.next_lock_number(), Relaxed, Relaxed);
            table
        });
        Some(self.number.load(Relaxed))
    }

    /// Creates the first buffers of rows in advance, so that the first acquisitions need not allocate.
    pub(crate) fn prepare(&self) {
        for buffer in 0..2 {
            self.grow(buffer);
        }
    }

    /// Tries to add the buffer of rows with this number to the file, unless it exists.
    fn grow(&self, number: usize) {
        let (Some(writer), Some(table)) = (self.writer.get(), self.table.get()) else { return };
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
        if let Some(mut state) = clock::poll(WRITER_LOCK_TIMEOUT, attempt)
            .flatten()
            .filter(|it| !it.is_disabled && is_needed())
        {
            let state = &mut *state;
            let add_node =
                || state.tree.add_own(writer.own_blocks.top, metadata::LOCKS, Content::Node);
            let node = *state.locks_node.get_or_insert_with(add_node);
            let first =
                state.tree.add_words(node, itoa::Buffer::new().format(number), rows::BUFFER_WORDS);
            table.buffer(number).store(first.unwrap_or(0) as u32, Release);
        }
        IS_GROWING.set(false);
    }

    /// Acquires the lock and records the holder. It calls `attempt` first, and if that would block,
    /// calls `wait` and records the wait. A lock that is not attached only calls `wait`.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock<G>(
        &self,
        mode: LockMode,
        attempt: impl FnOnce() -> TryLockResult<G>,
        wait: impl FnOnce() -> LockResult<G>,
    ) -> LockResult<TrackedGuard<'_, G>> {
        if self.table.get().is_none() {
            return map(wait(), |guard| TrackedGuard { record: ClearOnDrop(None), guard });
        }
        let site = Location::caller();
        let call_site = self.call_site(site);
        let result = match attempt() {
            Ok(guard) => Ok(guard),
            Err(TryLockError::Poisoned(poisoned)) => Err(poisoned),
            Err(TryLockError::WouldBlock) => self.wait(mode, site, wait),
        };
        map(result, |guard| self.record_holder(guard, mode, call_site))
    }

    /// Calls `attempt`, and records the holder if that acquires the lock.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn try_lock<G>(
        &self,
        mode: LockMode,
        attempt: impl FnOnce() -> TryLockResult<G>,
    ) -> TryLockResult<TrackedGuard<'_, G>> {
        let call_site = self.call_site(Location::caller());
        map_attempt(attempt(), |guard| self.record_holder(guard, mode, call_site))
    }

    /// Finds the rows for an acquisition at `site`. Call this before acquiring the lock; see
    /// [`CallSite`].
    #[inline(always)]
    pub(crate) fn call_site(&self, site: Site) -> CallSite<'_> {
        let table = self.table.get()?.into_ref();
        table
            .known_thread()
            .zip(table.known_site(site))
            .or_else(|| self.register_call_site(table, site))
    }

    #[cold]
    #[inline(never)]
    fn register_call_site<'a>(&self, table: &'a LockTable, site: Site) -> CallSite<'a> {
        let grow = &|buffer| self.grow(buffer);
        Some((table.thread(grow)?, table.site(site, grow).unwrap_or(0)))
    }

    /// Records the current thread as a holder until the returned guard drops. Nothing is recorded if
    /// the thread's row is full.
    #[inline(always)]
    pub(crate) fn record_holder<'a, G>(
        &self,
        guard: G,
        mode: LockMode,
        call_site: CallSite<'a>,
    ) -> TrackedGuard<'a, G> {
        let record = call_site.and_then(|(row, site)| {
            let free = row[rows::THREAD_HOLDS].iter().find(|word| word.load(Relaxed) == 0)?;
            free.store(Use { lock: self.number.load(Relaxed), mode, site }.to_word(), Release);
            Some(free)
        });
        TrackedGuard { record: ClearOnDrop(record), guard }
    }

    /// Calls `wait`, and shows the current thread as waiting for the lock meanwhile.
    #[cold]
    #[inline(never)]
    pub(crate) fn wait<R>(&self, mode: LockMode, site: Site, wait: impl FnOnce() -> R) -> R {
        let _waiting = self.begin_wait(mode, site);
        wait()
    }

    fn begin_wait(&self, mode: LockMode, site: Site) -> Option<WaitGuard<'_>> {
        let table = self.table.get()?.into_ref();
        let grow = &|buffer| self.grow(buffer);
        let lock = self.number.load(Relaxed);
        if mode != LockMode::Condition && self.waits.load(Acquire) == 0 {
            if let Some(new) = table.add_waits(lock, grow) {
                if self.waits.compare_exchange(0, new, Release, Relaxed).is_err() {
                    // Another waiter added a row first.
                    table.remove_waits(new);
                }
            }
        }
        let waits =
            if mode == LockMode::Condition { None } else { table.row(self.waits.load(Acquire)) };
        if let Some(row) = waits {
            row[rows::WAITS_COUNT].fetch_add(1, Relaxed);
        }
        let thread = table.thread(grow);
        if let Some(row) = thread {
            let wanted = Use { lock, mode, site: table.site(site, grow).unwrap_or(0) };
            row[rows::THREAD_AWAITS].store(wanted.to_word(), Relaxed);
            row[rows::THREAD_SINCE].store(steady::coarse_now(), Release);
        }
        let since = ClearOnDrop(thread.map(|row| &row[rows::THREAD_SINCE]));
        Some(WaitGuard { _since: since, waits, began: clock::instant() })
    }
}

impl Drop for LockTracker {
    #[inline]
    fn drop(&mut self) {
        if let (Some(table), row @ 1..) = (self.table.get(), self.waits.load(Relaxed)) {
            table.remove_waits(row);
        }
    }
}

/// A wait in progress. Dropping it erases the waiter, and adds the time waited to the lock's total.
struct WaitGuard<'a> {
    _since: ClearOnDrop<'a>,
    waits: Option<&'a LockRow>,
    began: clock::Instant,
}

impl Drop for WaitGuard<'_> {
    fn drop(&mut self) {
        if let Some(row) = self.waits {
            let nanos = (clock::instant().max(self.began) - self.began).as_nanos();
            row[rows::WAITS_NANOS].fetch_add(nanos as u64, Relaxed);
        }
    }
}

/// Zeroes a word of a lock row when it drops.
struct ClearOnDrop<'a>(Option<&'a AtomicU64>);

impl Drop for ClearOnDrop<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        /// Clears the word again once the tree has moved to a new file, since the contents copied to
        /// that file could bring the old value back.
        #[cold]
        #[inline(never)]
        fn clear_after_move(word: &AtomicU64) {
            clock::poll(Duration::from_secs(1), || {
                (remap::all_ones_if_pending() == 0).then_some(())
            });
            word.store(0, Release);
        }
        if let Some(word) = self.0 {
            word.store(0, Release);
            if remap::all_ones_if_pending() != 0 {
                clear_after_move(word);
            }
        }
    }
}

/// A lock's guard, together with the record that this thread holds the lock.
pub(crate) struct TrackedGuard<'a, G> {
    // Declared first, so that the record is erased before the lock is released.
    record: ClearOnDrop<'a>,
    guard: G,
}

impl<G> TrackedGuard<'_, G> {
    /// Erases the record, and returns the inner guard, which still holds the lock.
    pub(crate) fn into_guard(self) -> G {
        drop(self.record);
        self.guard
    }
}

impl<G: Deref> Deref for TrackedGuard<'_, G> {
    type Target = G::Target;

    #[inline(always)]
    fn deref(&self) -> &G::Target {
        &self.guard
    }
}

impl<G: DerefMut> DerefMut for TrackedGuard<'_, G> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut G::Target {
        &mut self.guard
    }
}

/// Converts the guard in a `LockResult`, whether or not the lock is poisoned.
#[inline(always)]
pub(crate) fn map<G, H>(result: LockResult<G>, convert: impl FnOnce(G) -> H) -> LockResult<H> {
    match result {
        Ok(guard) => Ok(convert(guard)),
        Err(poisoned) => Err(PoisonError::new(convert(poisoned.into_inner()))),
    }
}

/// Converts the guard in a `TryLockResult`, whether or not the lock is poisoned.
#[inline(always)]
pub(crate) fn map_attempt<G, H>(
    attempt: TryLockResult<G>,
    convert: impl FnOnce(G) -> H,
) -> TryLockResult<H> {
    match attempt {
        Ok(guard) => Ok(convert(guard)),
        Err(TryLockError::Poisoned(it)) => Err(PoisonError::new(convert(it.into_inner())).into()),
        Err(TryLockError::WouldBlock) => Err(TryLockError::WouldBlock),
    }
}
