//! [`Mutex`], which pairs std's mutex with a [`LockTracker`] that records its holder and waiters in the
//! file.

use std::sync::{self, LockResult, TryLockResult};

use super::guards::{MutexGuard, common_to_locks};
use crate::format::lock_rows::LockMode;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::locks::tracker::{LockTracker, map, map_attempt};

/// A [`std::sync::Mutex`] that records which thread holds it and which threads wait for it.
///
/// Choose it over std's so that `inspect why` can explain a hang; see the [module
/// documentation](crate::sync). If every change to the data should be published at once, use
/// [`Shared`](crate::Shared).
///
/// ```
/// static JOBS: inspect_core::sync::Mutex<u32> = inspect_core::sync::Mutex::new(0);
/// *JOBS.lock().unwrap() += 1;
/// ```
pub struct Mutex<T: ?Sized> {
    tracker: LockTracker,
    inner: sync::Mutex<T>,
}

common_to_locks!(Mutex, try_lock);

impl<T: ?Sized> Mutex<T> {
    /// Acquires the lock, blocking until it is available.
    ///
    /// # Errors
    ///
    /// Returns a `PoisonError`, which contains the guard, if a thread panicked while holding the lock.
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let result =
            self.tracker.lock(LockMode::Exclusive, || self.inner.try_lock(), || self.inner.lock());
        map(result, |inner| MutexGuard { inner })
    }

    /// Tries to acquire the lock without blocking.
    ///
    /// # Errors
    ///
    /// Returns `WouldBlock` if the lock is held, or `Poisoned` if a thread panicked while holding it.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let attempt = self.tracker.try_lock(LockMode::Exclusive, || self.inner.try_lock());
        map_attempt(attempt, |inner| MutexGuard { inner })
    }
}
