//! A value of the program's that is `Send` but need not be `Sync`, lent to one thread at a time.
//!
//! User code runs while it is lent, so unlike a lock it is never awaited without bound.

use std::ops::Deref;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::fork_generation;
use super::threads::{this_thread, unless_busy};
use crate::platform::clock;

const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) struct TimedMutex<T> {
    holder: AtomicUsize,
    /// That of the last loan. A borrower from before a fork will never give the value back.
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

    /// `None` if this thread has it already, or another keeps it for a second.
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
