//! Keeps a wrapper's `get` from seeing the moment in which a tree moves to a new file.
//!
//! For that moment the file lacks the latest updates, so a counter would seem to fall.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicUsize, fence};

use super::threads::this_thread;
use crate::platform::clock::Backoff;

/// Odd during a move.
static SEQUENCE: AtomicUsize = AtomicUsize::new(0);
/// A signal handler on this thread must not wait for the move that it interrupted.
static REMAPPING_THREAD: AtomicUsize = AtomicUsize::new(0);

/// All ones from before the old file is copied until the move is over.
static PENDING: AtomicUsize = AtomicUsize::new(0);

/// Announces a move, until it drops.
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

/// Zero unless a move is announced. In this form the test costs an update no branch of its own.
#[inline(always)]
pub(crate) fn all_ones_if_pending() -> usize {
    PENDING.load(Acquire)
}

/// The caller holds the registry's lock, so there is one move at a time, and no fork.
pub(crate) fn during<R>(remap: impl FnOnce() -> R) -> R {
    REMAPPING_THREAD.store(this_thread(), Relaxed);
    SEQUENCE.fetch_add(1, SeqCst);
    let result = remap();
    SEQUENCE.fetch_add(1, Release);
    result
}

/// What `load` gives between moves.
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
