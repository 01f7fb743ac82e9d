//! A process-wide seqlock that keeps a wrapper's `get` from reading in the middle of a remap.
//!
//! A *remap* puts a new file behind a tree's address range. For a moment the new file lacks the latest
//! updates, so a counter would seem to fall. The remap runs inside [`during`], and reads run inside
//! [`between`]. A [`PendingRemap`] gives earlier warning, for code that must not use plain stores while
//! the old file is copied.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicUsize, fence};

use super::threads::this_thread;
use crate::platform::clock::Backoff;

/// The seqlock's sequence number, which is odd during a remap.
static SEQUENCE: AtomicUsize = AtomicUsize::new(0);
/// The thread that last started a remap. A signal handler on that thread must not wait for the remap
/// that it interrupted.
static REMAPPING_THREAD: AtomicUsize = AtomicUsize::new(0);

/// All ones from before the old file is copied until the remap is over, and otherwise zero.
static PENDING: AtomicUsize = AtomicUsize::new(0);

/// Announces that a remap is coming, until it is dropped.
pub(crate) struct PendingRemap(());

impl PendingRemap {
    pub(crate) fn begin() -> Self {
        PENDING.store(usize::MAX, SeqCst);
        Self(())
    }
}

impl Drop for PendingRemap {
    fn drop(&mut self) {
        PENDING.store(0, Release);
    }
}

/// Returns all ones if a remap is pending, and otherwise zero. An update can OR this into an index that
/// it checks anyway, so the test needs no branch of its own.
#[inline(always)]
pub(crate) fn all_ones_if_pending() -> usize {
    PENDING.load(Acquire)
}

/// Runs `remap` as the seqlock's writer. The caller must hold the registry's lock, which excludes other
/// remaps and forks.
pub(crate) fn during<R>(remap: impl FnOnce() -> R) -> R {
    REMAPPING_THREAD.store(this_thread(), Relaxed);
    SEQUENCE.fetch_add(1, SeqCst);
    let result = remap();
    SEQUENCE.fetch_add(1, Release);
    result
}

/// Calls `load` until no remap overlaps the call, and returns that result.
#[inline]
pub(crate) fn between<R>(load: impl Fn() -> R) -> R {
    let mut backoff = Backoff::default();
    loop {
        let before = SEQUENCE.load(Acquire);
        let value = load();
        fence(Acquire);
        if (before % 2 == 0 && SEQUENCE.load(Relaxed) == before)
            || REMAPPING_THREAD.load(Relaxed) == this_thread()
        {
            return value;
        }
        backoff.pause();
    }
}
