//! [`RwLock`], which pairs std's lock with a [`LockTracker`] that records its holders and waiters in the
//! file.

use std::sync::{self, LockResult, TryLockResult};

use super::guards::{RwLockReadGuard, RwLockWriteGuard, common_to_locks};
use crate::format::lock_rows::LockMode;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::locks::tracker::{LockTracker, map, map_attempt};

/// A [`std::sync::RwLock`] that records which threads hold it and which threads wait for it.
///
/// Choose it over std's so that `inspect why` can explain a hang; see the [module
/// documentation](crate::sync). If every change to the data should be published at once, use
/// [`Shared`](crate::Shared).
///
/// ```
/// let routes = inspect_core::sync::RwLock::new(vec!["/"]);
/// routes.write().unwrap().push("/login");
/// assert_eq!(routes.read().unwrap().len(), 2);
/// ```
pub struct RwLock<T: ?Sized> {
    tracker: LockTracker,
    inner: sync::RwLock<T>,
}

common_to_locks!(RwLock, try_read);

impl<T: ?Sized> RwLock<T> {
    /// Acquires shared read access, blocking until no writer holds the lock.
    ///
    /// # Errors
    ///
    /// Returns a `PoisonError`, which contains the guard, if a writer panicked while holding the lock.
    #[inline]
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let result =
            self.tracker.lock(LockMode::Shared, || self.inner.try_read(), || self.inner.read());
        map(result, |inner| RwLockReadGuard { inner })
    }

    /// Tries to acquire shared read access without blocking.
    ///
    /// # Errors
    ///
    /// Returns `WouldBlock` if the call would have to wait, or `Poisoned` if a writer panicked while holding
    /// the lock.
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let attempt = self.tracker.try_lock(LockMode::Shared, || self.inner.try_read());
        map_attempt(attempt, |inner| RwLockReadGuard { inner })
    }

    /// Acquires exclusive write access, blocking until no other thread holds the lock.
    ///
    /// # Errors
    ///
    /// Returns a `PoisonError`, which contains the guard, if a writer panicked while holding the lock.
    #[inline]
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let result = self.tracker.lock(
            LockMode::Exclusive,
            || self.inner.try_write(),
            || self.inner.write(),
        );
        map(result, |inner| RwLockWriteGuard { inner })
    }

    /// Tries to acquire exclusive write access without blocking.
    ///
    /// # Errors
    ///
    /// Returns `WouldBlock` if the lock is held, or `Poisoned` if a writer panicked while holding it.
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let attempt = self.tracker.try_lock(LockMode::Exclusive, || self.inner.try_write());
        map_attempt(attempt, |inner| RwLockWriteGuard { inner })
    }
}

#[cfg(has_downgrade)]
impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Converts a write guard into a read guard, without letting another writer in between.
    ///
    /// Like std's method, this needs Rust 1.92 or later.
    #[track_caller]
    #[allow(clippy::incompatible_msrv, reason = "the build script has checked")]
    pub fn downgrade(guard: Self) -> RwLockReadGuard<'a, T> {
        let tracker = guard.inner.tracker();
        let reader = sync::RwLockWriteGuard::downgrade(guard.inner.into_guard());
        let call_site = tracker.call_site(std::panic::Location::caller());
        RwLockReadGuard { inner: tracker.record_holder(reader, LockMode::Shared, call_site) }
    }
}
