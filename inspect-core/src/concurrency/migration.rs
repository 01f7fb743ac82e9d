//! Live migration with an in-flight count: a [`Migration`] moves words to a new location once, while
//! other threads update them.
//!
//! The words start in *staging* storage. Until they have migrated, each update counts itself as in
//! flight while it works on them. [`Migration::migrate_to`] only starts the migration: the last thread
//! in flight copies the words and marks them as migrated for good. So no update is lost, and nobody
//! waits for a thread that has stalled.
//!
//! | state | the words are in | who may store to the destination |
//! |---|---|---|
//! | initial | staging | nobody |
//! | `STARTED` | staging | the caller of `migrate_to` and the last thread in flight, to copy |
//! | `MIGRATED` | the destination | everyone |

use crate::concurrency::atomic::AtomicU64;
use crate::concurrency::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::concurrency::{fork_generation, threads};

/// The low bits of the state count the threads in flight.
const IN_FLIGHT_MASK: u64 = (1 << 22) - 1;
const STARTED: u64 = 1 << 22;
const MIGRATED: u64 = 1 << 23;
/// These bits hold the fork generation of the threads in flight, so that the child of a fork does not
/// wait for its parent's threads.
const GENERATION_SHIFT: u32 = 24;
const GENERATION_MASK: u64 = 0xff << GENERATION_SHIFT;
/// Added to the state on entry. The high half counts all entries, so that a thread which came and went
/// during a copy is noticed (the ABA problem).
const ENTER: u64 = 1 << 32 | 1;

/// An array of atomic words, wherever they are stored.
pub(crate) trait Words {
    /// Applies `operation` to word `index`, which must be in range.
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R;
}

/// The storage that holds words until they migrate.
pub(crate) trait Staging: Words {
    fn len(&self) -> usize;
    /// Returns the words, or an empty slice if they were never accessed and so are all zero.
    fn touched(&self) -> &[AtomicU64];
}

/// Words that start in `staging`, and can migrate once without losing a concurrent update.
pub(crate) struct Migration<S> {
    /// The in-flight count and the rest of the state, laid out by the constants above. Starts at zero.
    pub(crate) in_flight: AtomicU64,
    pub(crate) staging: S,
}

impl<S: Staging> Migration<S> {
    #[inline]
    pub(crate) fn has_migrated(&self) -> bool {
        self.in_flight.load(Acquire) & MIGRATED != 0
    }

    /// Applies `operation` to word `index`, in staging or in the destination `to`. The destination is
    /// used only once the migration has started.
    #[inline]
    pub(crate) fn at<R>(
        &self,
        index: usize,
        operation: impl FnOnce(&AtomicU64) -> R,
        to: &impl Words,
    ) -> R {
        // Without yielding, a stream of updates could keep the in-flight count above zero, and the
        // migration would never finish.
        threads::yield_while(|| self.in_flight.load(Relaxed) & (STARTED | MIGRATED) == STARTED);
        if self.enter(0).is_none() {
            return to.at(index, operation);
        }
        let result = self.staging.at(index, operation);
        self.leave(to);
        result
    }

    /// Starts the migration, unless it has started already. `to` must be zeroed, and the same on every
    /// call.
    #[inline]
    pub(crate) fn migrate_to(&self, to: &impl Words) {
        let Some(in_flight) = self.enter(STARTED) else { return };
        if in_flight & IN_FLIGHT_MASK > 1 {
            // Another thread will finish the migration. Copy now, so that readers do not see zeros
            // meanwhile.
            self.copy(to);
        }
        self.leave(to);
    }

    /// Counts this thread as in flight and sets `flags`. Returns the new state, or `None` if the words
    /// have migrated.
    #[inline]
    fn enter(&self, flags: u64) -> Option<u64> {
        let generation =
            u64::from(fork_generation::current()) << GENERATION_SHIFT & GENERATION_MASK;
        let mut seen = self.in_flight.load(Acquire);
        while seen & MIGRATED == 0 {
            let present = if seen & GENERATION_MASK == generation {
                seen
            } else {
                seen & !(GENERATION_MASK | IN_FLIGHT_MASK) | generation
            };
            let next = present.wrapping_add(ENTER) | flags;
            match self.in_flight.compare_exchange(seen, next, AcqRel, Acquire) {
                Ok(_) => return Some(next),
                Err(now) => seen = now,
            }
        }
        None
    }

    /// Ends this thread's update. The last thread to leave a started migration finishes it.
    #[inline]
    fn leave(&self, to: &impl Words) {
        let mut seen = self.in_flight.load(Acquire);
        loop {
            let is_last_out = seen & (STARTED | IN_FLIGHT_MASK) == STARTED | 1;
            if is_last_out {
                self.copy(to);
            }
            let next = if is_last_out { seen | MIGRATED } else { seen - 1 };
            match self.in_flight.compare_exchange(seen, next, AcqRel, Acquire) {
                Ok(_) => return,
                Err(now) => seen = now,
            }
        }
    }

    #[inline]
    fn copy(&self, to: &impl Words) {
        for (index, from) in self.staging.touched().iter().enumerate() {
            to.at(index, |word| word.store(from.load(Relaxed), Relaxed));
        }
    }
}
