//! A mutex that is watched.

use std::sync::{self, LockResult, TryLockResult};

use super::guards::{MutexGuard, common_to_locks};
use crate::format::lock_rows::LockMode;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::locks::tracker::{LockTracker, map, map_attempt};

/// A [`std::sync::Mutex`] that tells readers who holds it and who waits.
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
    /// Lends the value, once no other thread has it.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The error has the guard.
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let result =
            self.tracker.lock(LockMode::Exclusive, || self.inner.try_lock(), || self.inner.lock());
        map(result, |inner| MutexGuard { inner, tracker: &self.tracker })
    }

    /// The same, but it never waits.
    ///
    /// # Errors
    ///
    /// Also if it would have had to.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let attempt = self.tracker.tried(LockMode::Exclusive, || self.inner.try_lock());
        map_attempt(attempt, |inner| MutexGuard { inner, tracker: &self.tracker })
    }
}
