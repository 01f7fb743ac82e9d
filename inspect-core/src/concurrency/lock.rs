//! A fork-safe spin lock with backoff, [`Lock`], for short critical sections on the library's own data.
//!
//! The lock word is zero when the lock is free. Otherwise it holds the [fork
//! generation](super::fork_generation) in which the lock was taken, and whether the holder is changing
//! the data. In the child of a fork the holder is gone, so the next thread takes the lock over. If the
//! holder was changing the data, the change may be half done, so the data is leaked and replaced by its
//! default.

#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::fork_generation;
use super::order::{Rank, RankGuard};
use crate::platform::clock::Backoff;

const FREE: u32 = 0;
const TAKEN: u32 = 1;
const CHANGING: u32 = 2;
const GENERATION_SHIFT: u32 = 2;

/// A mutual-exclusion lock that the child of a fork can take over. Readers exclude each other too.
#[derive(Default)]
pub(crate) struct Lock<T> {
    word: AtomicU32,
    data: UnsafeCell<T>,
}

// SAFETY: one thread at a time reaches the data, as with a `Mutex`.
unsafe impl<T: Send> Sync for Lock<T> {}
// No user code runs under the lock, so no panic leaves the data half changed.
impl<T> UnwindSafe for Lock<T> {}
impl<T> RefUnwindSafe for Lock<T> {}

impl<T> Lock<T> {
    pub(crate) const fn new(data: T) -> Self {
        Self { word: AtomicU32::new(FREE), data: UnsafeCell::new(data) }
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }
}

impl<T: Default> Lock<T> {
    /// Locks the data for reading. If a fork interrupts the holder, the child keeps the data.
    #[inline]
    pub(crate) fn read(&self) -> impl Deref<Target = T> {
        self.take(TAKEN, Rank::Value)
    }

    /// Locks the data for writing. If a fork interrupts the holder, the child resets the data.
    #[inline]
    pub(crate) fn write(&self) -> impl DerefMut<Target = T> {
        self.write_as(Rank::Value)
    }

    /// Locks the data for writing, with a rank other than [`Rank::Value`].
    #[inline]
    pub(crate) fn write_as(&self, rank: Rank) -> impl DerefMut<Target = T> {
        self.take(TAKEN | CHANGING, rank)
    }

    #[inline]
    fn take(&self, purpose: u32, rank: Rank) -> Guard<'_, T> {
        let rank_guard = RankGuard::new(rank);
        let word = fork_generation::current() << GENERATION_SHIFT | purpose;
        if self.word.compare_exchange(FREE, word, Acquire, Relaxed).is_err() {
            self.wait(word);
        }
        Guard { lock: self, _rank_guard: rank_guard }
    }

    /// Waits until the lock is free, or takes it over from a holder that a fork has left behind.
    #[cold]
    fn wait(&self, word: u32) {
        let mut backoff = Backoff::default();
        loop {
            let seen = self.word.load(Relaxed);
            let is_orphaned = seen >> GENERATION_SHIFT != word >> GENERATION_SHIFT;
            if (seen == FREE || is_orphaned)
                && self
                    .word
                    .compare_exchange(seen, word | seen & CHANGING, Acquire, Relaxed)
                    .is_ok()
            {
                if seen & CHANGING != 0 {
                    // SAFETY: the lock is ours, and the old data is never looked at.
                    unsafe { self.data.get().write(T::default()) };
                }
                return;
            }
            backoff.pause();
        }
    }
}

/// Gives access to a [`Lock`]'s data, and unlocks when it is dropped.
struct Guard<'a, T> {
    lock: &'a Lock<T>,
    _rank_guard: RankGuard,
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard holds the lock.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the lock.
        unsafe { &mut *self.lock.data.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.lock.word.store(FREE, Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_from_before_a_fork_is_taken_over_and_keeps_data_that_was_only_being_read() {
        let orphaned = |purpose| Lock {
            word: AtomicU32::new((fork_generation::current() + 1) << GENERATION_SHIFT | purpose),
            data: UnsafeCell::new(7),
        };
        assert_eq!(*orphaned(TAKEN).read(), 7);
        assert_eq!(*orphaned(TAKEN | CHANGING).read(), 0);
    }
}
