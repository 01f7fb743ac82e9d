//! Makes transactions take turns, without ever making them deadlock.
//!
//! The program's code runs during a turn, and may wait for a lock whose holder wants a turn next.
//! So a thread gives up its turn before it waits for a `Shared`, and one that keeps it too long for
//! any other reason loses it.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::time::Duration;

use super::order;
use super::threads::this_thread;
use crate::platform::clock;

const PATIENCE: Duration = Duration::from_millis(100);
const NOBODY: usize = 0;

static HOLDER: AtomicUsize = AtomicUsize::new(NOBODY);
/// Counts turns, so that many short ones are not taken for one long one.
static TURNS: AtomicUsize = AtomicUsize::new(0);

/// Ends the turn when it drops, unless the thread had it before.
pub(crate) struct Turn {
    is_nested: bool,
}

impl Turn {
    pub(crate) fn take() -> Self {
        // This waits for the program's code, which may need any lock of ours.
        order::before_user_code();
        let (me, mut from) = (this_thread(), NOBODY);
        if HOLDER.load(Relaxed) == me {
            return Self { is_nested: true };
        }
        loop {
            let turns = TURNS.load(Relaxed);
            let take = |from| HOLDER.compare_exchange(from, me, AcqRel, Acquire).ok();
            if take(from).or_else(|| clock::poll(PATIENCE, || take(NOBODY))).is_some() {
                TURNS.fetch_add(1, Relaxed);
                return Self { is_nested: false };
            }
            from = if TURNS.load(Relaxed) == turns { HOLDER.load(Relaxed) } else { NOBODY };
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if !self.is_nested {
            give_up();
        }
    }
}

/// Lets other transactions start, if it is this thread's turn.
pub(crate) fn give_up() {
    if HOLDER.load(Relaxed) == this_thread() {
        let _ = HOLDER.compare_exchange(this_thread(), NOBODY, Release, Relaxed);
    }
}

/// In the child of a fork, only the forking thread is left.
pub(crate) fn forget_other_threads() {
    if HOLDER.load(Relaxed) != this_thread() {
        HOLDER.store(NOBODY, Relaxed);
    }
}
