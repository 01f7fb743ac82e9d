//! A mutex for the library's own state, which cannot hang the child of a `fork`.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError, TryLockResult};
use std::time::{Duration, Instant};

use crate::writer::fork;

/// How long a lock must stay busy, never having been taken since a fork, to count as orphaned.
const PATIENCE: Duration = Duration::from_millis(100);
const ORPHANED: u32 = u32::MAX;

#[derive(Debug, Default)]
pub(crate) struct Lock<T> {
    mutex: Mutex<T>,
    /// The fork epoch in which the lock was last taken.
    epoch: AtomicU32,
}

impl<T> Lock<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self { mutex: Mutex::new(value), epoch: AtomicU32::new(0) }
    }

    /// `None` if the lock was held at a fork by a thread that this process does not have.
    #[inline]
    pub(crate) fn lock(&self) -> Option<MutexGuard<'_, T>> {
        if self.epoch.load(Relaxed) == fork::epoch() {
            return Some(self.mutex.lock().unwrap_or_else(PoisonError::into_inner));
        }
        self.lock_after_fork()
    }

    #[cold]
    fn lock_after_fork(&self) -> Option<MutexGuard<'_, T>> {
        let started = Instant::now();
        loop {
            if let Some(guard) = self.try_lock() {
                return Some(guard);
            }
            match self.epoch.load(Relaxed) {
                ORPHANED => return None,
                epoch if epoch == fork::epoch() => return self.lock(),
                epoch if started.elapsed() > PATIENCE => {
                    let _ = self.epoch.compare_exchange(epoch, ORPHANED, Relaxed, Relaxed);
                }
                _ => std::thread::yield_now(),
            }
        }
    }

    pub(crate) fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        let guard = unless_busy(self.mutex.try_lock())?;
        self.epoch.store(fork::epoch(), Relaxed);
        Some(guard)
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.mutex.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The guard of a lock that was free, poisoned or not.
pub(crate) fn unless_busy<G>(attempt: TryLockResult<G>) -> Option<G> {
    match attempt {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}
