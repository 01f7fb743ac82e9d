//! [`Condvar`], which wraps std's condition variable and keeps the mutex's recorded holder correct across a
//! wait.

use std::fmt;
use std::panic::Location;
use std::sync::{self, LockResult, WaitTimeoutResult};
use std::time::Duration;

use super::guards::MutexGuard;
use crate::format::lock_rows::LockMode;
use crate::platform::clock;
use crate::writer::locks::tracker::map;

/// A [`std::sync::Condvar`] for use with this module's [`Mutex`](super::Mutex).
///
/// From the start of a wait until the thread has reacquired the mutex, readers see it as waiting on a
/// condition variable, and not as waiting for the mutex. The thread cannot go on without the mutex, so
/// `inspect why` still counts it as part of a deadlock.
///
/// ```
/// use inspect_core::sync::{Condvar, Mutex};
///
/// let (is_ready, changed) = (Mutex::new(false), Condvar::new());
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         *is_ready.lock().unwrap() = true;
///         changed.notify_all();
///     });
///     assert!(*changed.wait_while(is_ready.lock().unwrap(), |it| !*it).unwrap());
/// });
/// ```
#[derive(Default)]
pub struct Condvar(sync::Condvar);

impl Condvar {
    /// Creates a condition variable.
    #[must_use]
    pub const fn new() -> Self {
        Self(sync::Condvar::new())
    }

    /// Releases the lock, blocks until this thread is notified, and reacquires the lock. Wakeups may be
    /// spurious.
    ///
    /// # Errors
    ///
    /// Returns a `PoisonError`, which contains the guard, if the lock is poisoned when it is reacquired.
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let result = wait_tracked(guard, |guard| map(self.0.wait(guard), |guard| (guard, ())));
        map(result, |(guard, ())| guard)
    }

    /// Blocks until `condition` returns `false`, releasing the lock while it waits.
    ///
    /// # Errors
    ///
    /// Returns a `PoisonError`, which contains the guard, if the lock is poisoned when it is reacquired.
    #[track_caller]
    pub fn wait_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// Blocks until this thread is notified or about `time` has passed, releasing the lock while it waits.
    ///
    /// # Errors
    ///
    /// Returns a `PoisonError`, which contains the guard, if the lock is poisoned when it is reacquired.
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        time: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        wait_tracked(guard, |guard| self.0.wait_timeout(guard, time))
    }

    /// Blocks until `condition` returns `false` or about `time` has passed, releasing the lock while it
    /// waits.
    ///
    /// # Errors
    ///
    /// Returns a `PoisonError`, which contains the guard, if the lock is poisoned when it is reacquired.
    #[track_caller]
    pub fn wait_timeout_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        time: Duration,
        mut condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)>
    where
        F: FnMut(&mut T) -> bool,
    {
        // std's loop would run `condition` while this thread is recorded as waiting, not as the lock's
        // holder.
        let started = clock::instant();
        loop {
            if !condition(&mut guard) {
                return Ok((guard, new_timeout_result(false)));
            }
            let Some(left) = time.checked_sub(clock::instant() - started) else {
                return Ok((guard, new_timeout_result(true)));
            };
            guard = self.wait_timeout(guard, left)?.0;
        }
    }

    /// Wakes one waiting thread, if there is any.
    #[inline]
    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    /// Wakes all waiting threads.
    #[inline]
    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

/// Runs `wait`, which releases and reacquires the lock. The thread is recorded as waiting on a condition
/// during the call, and as the lock's holder afterwards.
#[track_caller]
fn wait_tracked<'a, T, R>(
    MutexGuard { inner }: MutexGuard<'a, T>,
    wait: impl FnOnce(sync::MutexGuard<'a, T>) -> LockResult<(sync::MutexGuard<'a, T>, R)>,
) -> LockResult<(MutexGuard<'a, T>, R)> {
    let tracker = inner.tracker();
    let guard = inner.into_guard();
    let site = Location::caller();
    let call_site = tracker.call_site(site);
    map(tracker.wait(LockMode::Condition, site, || wait(guard)), |(guard, rest)| {
        (MutexGuard { inner: tracker.record_holder(guard, LockMode::Exclusive, call_site) }, rest)
    })
}

/// Builds a `WaitTimeoutResult`. The type has no public constructor, so this gets one from a zero-length
/// wait.
fn new_timeout_result(has_timed_out: bool) -> WaitTimeoutResult {
    let mutex = sync::Mutex::new(());
    let condvar = sync::Condvar::new();
    let guard = mutex.lock().unwrap_or_else(sync::PoisonError::into_inner);
    let result = condvar.wait_timeout_while(guard, Duration::ZERO, |()| has_timed_out);
    result.unwrap_or_else(sync::PoisonError::into_inner).1
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
