//! Words that move to another place once, while other threads update them.
//!
//! Until they have moved, an update passes a gate, which counts the threads at work on them. The
//! mover only *offers* the new place; the last thread to leave copies the words and closes the gate
//! for good. So no update is lost, and nobody waits for a thread that has stalled.
//!
//! | state | the words are | who may store to the new place |
//! |---|---|---|
//! | at first | here | nobody |
//! | `STARTED` | here | the mover, and the last thread inside, to copy |
//! | `MIGRATED` | there | everyone |

use super::fork_generation;
use crate::concurrency::atomic::AtomicU64;
use crate::concurrency::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::concurrency::threads;

/// The gate's low bits count the threads inside.
const IN_FLIGHT_MASK: u64 = (1 << 22) - 1;
const STARTED: u64 = 1 << 22;
const MIGRATED: u64 = 1 << 23;
/// The epoch of those threads. The child of a fork does not wait for its parent's to leave.
const GENERATION_SHIFT: u32 = 24;
const GENERATION_MASK: u64 = 0xff << GENERATION_SHIFT;
/// The high half counts entries, so that a thread which came and went is noticed.
const ENTER: u64 = 1 << 32 | 1;

/// Some words.
pub(crate) trait Words {
    /// Applies `operation` to word `index`, which must be in range.
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R;
}

/// Where words are until they move.
pub(crate) trait Staging: Words {
    fn len(&self) -> usize;
    /// The words, or none if they were never touched and so are all zero.
    fn touched(&self) -> &[AtomicU64];
}

pub(crate) struct Migration<S> {
    pub(crate) in_flight: AtomicU64,
    pub(crate) staging: S,
}

impl<S: Staging> Migration<S> {
    #[inline]
    pub(crate) fn has_migrated(&self) -> bool {
        self.in_flight.load(Acquire) & MIGRATED != 0
    }

    /// Applies `operation` to word `index`, wherever it is. `to` is used only after an offer.
    #[inline]
    pub(crate) fn at<R>(
        &self,
        index: usize,
        operation: impl FnOnce(&AtomicU64) -> R,
        to: &impl Words,
    ) -> R {
        // Otherwise a crowd might never thin out, and leave an offer waiting.
        threads::yield_while(|| self.in_flight.load(Relaxed) & (STARTED | MIGRATED) == STARTED);
        if self.enter(0).is_none() {
            return to.at(index, operation);
        }
        let result = self.staging.at(index, operation);
        self.leave(to);
        result
    }

    /// Starts the move, if it has not started. `to` must be zeroed, and the same on every call.
    #[inline]
    pub(crate) fn migrate_to(&self, to: &impl Words) {
        let Some(in_flight) = self.enter(STARTED) else { return };
        if in_flight & IN_FLIGHT_MASK > 1 {
            // The move will be someone else's. Readers should not see zeros meanwhile.
            self.copy(to);
        }
        self.leave(to);
    }

    /// The gate with this thread inside, unless the words have moved.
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
