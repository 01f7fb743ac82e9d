//! A condition variable for our mutex.

use std::fmt;
use std::panic::Location;
use std::sync::{self, LockResult, WaitTimeoutResult};
use std::time::Duration;

use super::guards::MutexGuard;
use crate::format::lock_rows::LockMode;
use crate::platform::clock;
use crate::writer::locks::tracker::map;

/// A [`std::sync::Condvar`] for [our mutex](super::Mutex).
///
/// A thread that waits on it shows as such, and not as waiting for the mutex, until it has that again.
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
    /// One that nobody waits on.
    #[must_use]
    pub const fn new() -> Self {
        Self(sync::Condvar::new())
    }

    /// Gives the lock up until this thread is woken, which may happen for no reason.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned by then. The error has the guard.
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let result = wait_tracked(guard, |guard| map(self.0.wait(guard), |guard| (guard, ())));
        map(result, |(guard, ())| guard)
    }

    /// Waits for as long as `condition` holds.
    ///
    /// # Errors
    ///
    /// As for [`wait`](Self::wait).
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

    /// Waits until this thread is woken, or about `time` has passed.
    ///
    /// # Errors
    ///
    /// As for [`wait`](Self::wait).
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        time: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        wait_tracked(guard, |guard| self.0.wait_timeout(guard, time))
    }

    /// Waits for as long as `condition` holds, but only about `time`.
    ///
    /// # Errors
    ///
    /// As for [`wait`](Self::wait).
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
        // The condition must run as the lock's holder, so the loop is ours.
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

    /// Wakes one thread that waits, if there is any.
    #[inline]
    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    /// Wakes every thread that waits.
    #[inline]
    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

/// Runs `wait`, which gives the lock up and takes it again.
#[track_caller]
fn wait_tracked<'a, T, R>(
    MutexGuard { inner, tracker }: MutexGuard<'a, T>,
    wait: impl FnOnce(sync::MutexGuard<'a, T>) -> LockResult<(sync::MutexGuard<'a, T>, R)>,
) -> LockResult<(MutexGuard<'a, T>, R)> {
    let guard = inner.into_guard();
    let site = Location::caller();
    let call_site = tracker.call_site(site);
    map(tracker.wait(LockMode::Condition, site, || wait(guard)), |(guard, rest)| {
        (
            MutexGuard { inner: tracker.holding(guard, LockMode::Exclusive, call_site), tracker },
            rest,
        )
    })
}

/// Only std can make one.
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
