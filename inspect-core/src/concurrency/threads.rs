//! Small helpers for thread identity, `try_lock` results, yielding and panics.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{TryLockError, TryLockResult};

/// Returns an id for this thread. It is never zero, is unique among running threads, and is available
/// even while the thread's destructors run.
#[inline]
pub(crate) fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

/// Returns the guard from a `try_lock`, ignoring poisoning, or `None` if the lock was held.
#[inline]
pub(crate) fn unless_busy<G>(attempt: TryLockResult<G>) -> Option<G> {
    match attempt {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// Runs `work`, and returns `None` if it panics. Nothing unwinds out of this.
pub(crate) fn contain_panic<R>(work: impl FnOnce() -> R) -> Option<R> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => Some(result),
        Err(payload) => {
            // The payload's destructor might panic too.
            if let Err(second_payload) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
                std::mem::forget(second_payload);
            }
            None
        }
    }
}

/// Yields to other threads while `is_pending` is true, but at most twice.
pub(crate) fn yield_while(is_pending: impl Fn() -> bool) {
    for _ in 0..2 {
        if !is_pending() {
            return;
        }
        std::thread::yield_now();
    }
}

/// Lets a guard detect a panic that began while it was held. A guard that a destructor took during
/// unwinding does not count that earlier panic.
pub(crate) struct PanicCheck {
    was_panicking: bool,
}

impl PanicCheck {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { was_panicking: std::thread::panicking() }
    }

    #[inline]
    pub(crate) fn has_panicked(&self) -> bool {
        !self.was_panicking && std::thread::panicking()
    }
}
