//! The fork generation: a counter that distinguishes this process from its parent.
//!
//! A lock records the generation in which it was taken. That shows whether its holder is a running
//! thread of this process, or a thread of the parent that will never finish.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

static FORKS: AtomicU32 = AtomicU32::new(0);

/// Returns the number of forks between the start of the program and this process.
#[inline]
pub(crate) fn current() -> u32 {
    FORKS.load(Relaxed)
}

/// Starts a new generation. Called in the child of a fork, while it has only one thread.
pub(crate) fn advance() {
    FORKS.fetch_add(1, Relaxed);
}
