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
    let outcome = catch_unwind(AssertUnwindSafe(work));
    let discard = |payload| {
        // The payload's destructor might panic too.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(payload))).map_err(std::mem::forget);
    };
    outcome.map_err(discard).ok()
}

/// Lets other threads run while they have something to finish, but only a few times.
pub(crate) fn yield_while(is_pending: impl Fn() -> bool) {
    (0..2).take_while(|_| is_pending()).for_each(|_| std::thread::yield_now());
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
