//! [`LockTracker`], which records in the file who holds one of the program's locks, and who waits for
//! it.
//!
//! A holder is recorded after it acquires the lock and erased before it releases it, and a waiter is
//! recorded before it blocks. The file therefore never shows a lock as held when it is not, so a cycle
//! that a reader finds among lasting waits is a real deadlock.

use std::any::type_name;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::{Arc, LockResult, PoisonError, TryLockError, TryLockResult};
use std::time::Duration;

use super::contention::{Contention, Description, RowUse};
use super::file::{GLOBAL, LockFile};
use super::table::{LockRow, LockTable};
use crate::concurrency::remap;
use crate::format::lock_rows::{self as rows, LockMode, Use};
use crate::platform::{clock, steady};
use crate::writer::locking::Writer;

type Site = &'static Location<'static>;
/// What is needed to record an acquisition: the current thread's row, and the row number of the call
/// site. It is `None` if nothing can be recorded.
///
/// Finding the rows may allocate, so it must happen before the lock is acquired: the lock could be one
/// that the program's allocator uses.
pub(crate) type CallSite<'a> = Option<(&'a LockRow, u16)>;

/// The instrumentation inside one lock. It records nothing until the lock is attached, or the global
/// inspector exists.
pub(crate) struct LockTracker {
    /// The file of the first inspector that the lock was attached to.
    own_file: LockFile,
    /// Identifies the lock in a file. It is zero until it is first needed.
    number: AtomicU64,
    contention: Contention,
    /// Names the lock if it is not attached.
    created_at: Site,
}

impl UnwindSafe for LockTracker {}
impl RefUnwindSafe for LockTracker {}

impl LockTracker {
    #[track_caller]
    pub(crate) const fn new() -> Self {
        Self {
            own_file: LockFile::new(),
            number: AtomicU64::new(0),
            contention: Contention::new(),
            created_at: Location::caller(),
        }
    }

    /// Starts recording in `writer`'s file, and returns the lock's number. Returns `None` if the lock
    /// already belongs to another writer.
    pub(crate) fn attach(&self, writer: &Arc<Writer>) -> Option<u64> {
        // The number comes first, since a thread that finds the file uses it.
        let number = self.assign_number();
        self.own_file.bind(writer).then_some(number)
    }

    fn assign_number(&self) -> u64 {
        static LAST: AtomicU64 = AtomicU64::new(0);
        if self.number.load(Relaxed) == 0 {
            let _ =
                self.number.compare_exchange(0, LAST.fetch_add(1, Relaxed) + 1, Relaxed, Relaxed);
        }
        self.number.load(Relaxed)
    }

    /// Creates the first buffers of rows in advance, so that the first acquisitions need not allocate.
    pub(crate) fn prepare(&self) {
        for buffer in 0..2 {
            self.own_file.grow(buffer);
        }
    }

    fn file(&self) -> &LockFile {
        if self.own_file.table().is_some() { &self.own_file } else { &GLOBAL }
    }

    #[inline(always)]
    fn table(&self) -> Option<&LockTable> {
        self.own_file.table().or_else(|| GLOBAL.table())
    }

    /// Acquires the lock and records the holder. It calls `attempt` first, and if that would block,
    /// calls `wait` and records the wait. A lock that has no file only calls `wait`.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn lock<G>(
        &self,
        mode: LockMode,
        attempt: impl FnOnce() -> TryLockResult<G>,
        wait: impl FnOnce() -> LockResult<G>,
    ) -> LockResult<TrackedGuard<'_, G>> {
        if self.table().is_none() {
            return map(wait(), |guard| TrackedGuard {
                record: Holding { _word: ClearOnDrop(None), tracker: self },
                guard,
            });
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
        let table = self.table()?;
        match table.known_thread().zip(table.known_site(site)) {
            Some(known) if self.number.load(Relaxed) != 0 => Some(known),
            _ => self.register_call_site(site),
        }
    }

    #[cold]
    #[inline(never)]
    fn register_call_site(&self, site: Site) -> CallSite<'_> {
        self.assign_number();
        let file = self.file();
        let table = file.table()?;
        let grow = &|buffer| file.grow(buffer);
        Some((table.thread(grow)?, table.site(site, grow).unwrap_or(0)))
    }

    /// Records the current thread as a holder until the returned guard drops. Nothing is recorded if
    /// the thread's row is full.
    #[inline(always)]
    pub(crate) fn record_holder<'a, G>(
        &'a self,
        guard: G,
        mode: LockMode,
        call_site: CallSite<'a>,
    ) -> TrackedGuard<'a, G> {
        let record = call_site.and_then(|(row, site)| {
            let free = row[rows::THREAD_HOLDS].iter().find(|word| word.load(Relaxed) == 0)?;
            free.store(Use { lock: self.number.load(Relaxed), mode, site }.to_word(), Release);
            Some(free)
        });
        TrackedGuard { record: Holding { _word: ClearOnDrop(record), tracker: self }, guard }
    }

    /// Calls `wait`, and shows the current thread as waiting for the lock meanwhile.
    #[cold]
    #[inline(never)]
    pub(crate) fn wait<R>(&self, mode: LockMode, site: Site, wait: impl FnOnce() -> R) -> R {
        let _waiting = self.begin_wait(mode, site, type_name::<R>());
        wait()
    }

    fn begin_wait(
        &self,
        mode: LockMode,
        site: Site,
        guard_type: &'static str,
    ) -> Option<WaitGuard<'_>> {
        self.table()?;
        let thread = self.register_call_site(site);
        let lock = self.number.load(Relaxed);
        let mut waits = None;
        if mode != LockMode::Condition {
            let description = Description { number: lock, created_at: self.created_at, guard_type };
            waits = self.contention.begin_wait(&self.own_file, &description);
        }
        if let Some((row, site)) = thread {
            row[rows::THREAD_AWAITS].store(Use { lock, mode, site }.to_word(), Relaxed);
            row[rows::THREAD_SINCE].store(steady::coarse_now(), Release);
        }
        let since = ClearOnDrop(thread.map(|(row, _)| &row[rows::THREAD_SINCE]));
        Some(WaitGuard { _since: since, waits, began: clock::instant() })
    }
}

impl Drop for LockTracker {
    #[inline]
    fn drop(&mut self) {
        self.contention.release(&self.own_file);
    }
}

/// A wait in progress. Dropping it erases the waiter, and adds the time waited to the lock's total.
struct WaitGuard<'a> {
    _since: ClearOnDrop<'a>,
    waits: Option<RowUse<'a>>,
    began: clock::Instant,
}

impl Drop for WaitGuard<'_> {
    fn drop(&mut self) {
        if let Some(row) = self.waits.as_ref().and_then(RowUse::row) {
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

/// The record that this thread holds a lock. Dropping it also records a handover, if any thread waits.
struct Holding<'a> {
    _word: ClearOnDrop<'a>,
    tracker: &'a LockTracker,
}

impl Drop for Holding<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.tracker.contention.has_waiters() {
            self.tracker.contention.note_release(&self.tracker.own_file);
        }
    }
}

/// A lock's guard, together with the record that this thread holds the lock.
pub(crate) struct TrackedGuard<'a, G> {
    // Declared first, so that the record is erased before the lock is released.
    record: Holding<'a>,
    guard: G,
}

impl<'a, G> TrackedGuard<'a, G> {
    pub(crate) fn tracker(&self) -> &'a LockTracker {
        self.record.tracker
    }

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
