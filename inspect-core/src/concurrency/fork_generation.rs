//! Tells this process from its parent, so that what a thread of the parent left half done can be
//! told from what a thread of this process is still doing.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

static FORKS: AtomicU32 = AtomicU32::new(0);

/// How many forks lie between this process and the start of the program.
#[inline]
pub(crate) fn current() -> u32 {
    FORKS.load(Relaxed)
}

/// Called in the child of a fork, while it has one thread.
pub(crate) fn advance() {
    FORKS.fetch_add(1, Relaxed);
}
