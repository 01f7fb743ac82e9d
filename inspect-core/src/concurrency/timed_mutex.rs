//! A mutex with a timeout, [`TimedMutex`], for a value of the program's that is `Send` but may not be
//! `Sync`.
//!
//! User code runs while the mutex is held and may never return, so no thread waits for it without
//! bound.

use std::ops::Deref;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::fork_generation;
use super::threads::{this_thread, unless_busy};
use crate::platform::clock;

const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

/// A mutex whose `lock` gives up instead of deadlocking. It ignores poisoning.
pub(crate) struct TimedMutex<T> {
    /// The [`this_thread`] id of the thread that holds the mutex, or zero.
    holder: AtomicUsize,
    /// The fork generation in which the mutex was last locked. A holder from before a fork will never
    /// unlock it.
    generation: AtomicU32,
    value: Mutex<T>,
}

impl<T> TimedMutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self {
            holder: AtomicUsize::new(0),
            generation: AtomicU32::new(0),
            value: Mutex::new(value),
        }
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.value.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub(crate) fn try_lock(&self) -> Option<TimedGuard<'_, T>> {
        let guard = unless_busy(self.value.try_lock())?;
        self.generation.store(fork_generation::current(), Relaxed);
        self.holder.store(this_thread(), Release);
        Some(TimedGuard { guard, holder: &self.holder })
    }

    /// Locks the mutex. Returns `None` if this thread already holds it, if its holder was lost in a
    /// fork, or if another thread keeps it for [`LOCK_TIMEOUT`].
    #[inline]
    pub(crate) fn lock(&self) -> Option<TimedGuard<'_, T>> {
        self.try_lock().or_else(|| self.wait())
    }

    #[cold]
    fn wait(&self) -> Option<TimedGuard<'_, T>> {
        let timeout = match self.holder.load(Acquire) {
            holder if holder == this_thread() => Duration::ZERO,
            1.. if self.generation.load(Relaxed) != fork_generation::current() => Duration::ZERO,
            _ => LOCK_TIMEOUT,
        };
        clock::poll(timeout, || self.try_lock())
    }
}

/// Gives shared access to a [`TimedMutex`]'s value, and unlocks when it is dropped.
pub(crate) struct TimedGuard<'a, T> {
    guard: MutexGuard<'a, T>,
    holder: &'a AtomicUsize,
}

impl<T> Deref for TimedGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T> Drop for TimedGuard<'_, T> {
    fn drop(&mut self) {
        self.holder.store(0, Relaxed);
    }
}
