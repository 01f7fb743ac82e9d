//! Small helpers about threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{TryLockError, TryLockResult};

/// Not zero, unique among running threads, and available even while a thread's destructors run.
#[inline]
pub(crate) fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

/// The guard of a lock that was free, poisoned or not.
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

/// Lets other threads run while they have something to finish, but only a few times.
pub(crate) fn yield_while(is_pending: impl Fn() -> bool) {
    for _ in 0..2 {
        if !is_pending() {
            return;
        }
        std::thread::yield_now();
    }
}

/// Tells a guard that a panic interrupted from one that a destructor took while unwinding.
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
