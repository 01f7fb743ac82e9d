//! A reader-writer lock that is watched.

use std::sync::{self, LockResult, TryLockResult};

use super::guards::{RwLockReadGuard, RwLockWriteGuard, common_to_locks};
use crate::format::lock_rows::LockMode;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::locks::tracker::{LockTracker, map, map_attempt};

/// A [`std::sync::RwLock`] that tells readers who holds it and who waits.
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
    /// Lends the value beside other readers, once no writer has it.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The error has the guard.
    #[inline]
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let result =
            self.tracker.lock(LockMode::Shared, || self.inner.try_read(), || self.inner.read());
        map(result, |inner| RwLockReadGuard { inner })
    }

    /// The same, but it never waits.
    ///
    /// # Errors
    ///
    /// Also if it would have had to.
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let attempt = self.tracker.tried(LockMode::Shared, || self.inner.try_read());
        map_attempt(attempt, |inner| RwLockReadGuard { inner })
    }

    /// Lends the value mutably, once no other guard is left.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The error has the guard.
    #[inline]
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let result = self.tracker.lock(
            LockMode::Exclusive,
            || self.inner.try_write(),
            || self.inner.write(),
        );
        map(result, |inner| RwLockWriteGuard { inner, tracker: &self.tracker })
    }

    /// The same, but it never waits.
    ///
    /// # Errors
    ///
    /// Also if it would have had to.
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let attempt = self.tracker.tried(LockMode::Exclusive, || self.inner.try_write());
        map_attempt(attempt, |inner| RwLockWriteGuard { inner, tracker: &self.tracker })
    }
}

#[cfg(has_downgrade)]
impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Turns it into a reader's guard, with no writer in between. It needs Rust 1.92, as std's does.
    #[track_caller]
    #[allow(clippy::incompatible_msrv, reason = "the build script has checked")]
    pub fn downgrade(guard: Self) -> RwLockReadGuard<'a, T> {
        let reader = sync::RwLockWriteGuard::downgrade(guard.inner.into_guard());
        let call_site = guard.tracker.call_site(std::panic::Location::caller());
        RwLockReadGuard { inner: guard.tracker.holding(reader, LockMode::Shared, call_site) }
    }
}
