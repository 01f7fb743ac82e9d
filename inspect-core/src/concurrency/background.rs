//! Keeps the refresher's work out of the program's way.
//!
//! The refresher takes the program's locks. Were it to hold one at a fork, the child would inherit
//! that taken, though the program itself may have only one thread. So a fork waits for it to finish
//! with the value in hand.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::threads::this_thread;
use crate::platform::clock::{self, Backoff};

/// The program's code may hang in a pass, or wait for a lock that the forking thread holds.
const FORK_TIMEOUT: Duration = Duration::from_secs(1);

/// The thread that is at work, or zero.
static WORKER: AtomicUsize = AtomicUsize::new(0);
/// The worker, once a fork has waited for it in vain.
static STUCK_WORKER: AtomicUsize = AtomicUsize::new(0);
static PENDING_FORKS: AtomicUsize = AtomicUsize::new(0);
static WAITERS: AtomicUsize = AtomicUsize::new(0);

/// Runs `job` between forks. It must not unwind.
pub(crate) fn work(job: impl FnOnce()) {
    let mut backoff = Backoff::default();
    WORKER.store(this_thread(), SeqCst);
    while PENDING_FORKS.load(SeqCst) > 0 {
        WORKER.store(0, SeqCst);
        backoff.pause();
        WORKER.store(this_thread(), SeqCst);
    }
    job();
    WORKER.store(0, SeqCst);
    STUCK_WORKER.store(0, Relaxed);
}

pub(crate) fn is_worker() -> bool {
    WORKER.load(Relaxed) == this_thread()
}

pub(crate) fn is_working() -> bool {
    WORKER.load(Relaxed) != 0
}

/// Whether this thread may run the destructors of values that the refresher has left to the program.
/// During an unwind, a destructor's panic would abort.
pub(crate) fn may_drop_orphans() -> bool {
    !is_worker() && !std::thread::panicking()
}

/// Whether a thread of the program's waits for the job, which should then wait for nothing.
pub(crate) fn is_awaited() -> bool {
    WAITERS.load(Relaxed) + PENDING_FORKS.load(Relaxed) > 0
}

/// Repeats an `attempt` that the job in hand may thwart, for as long as `timeout` if that can help.
pub(crate) fn wait_for_worker<T>(
    timeout: Duration,
    mut attempt: impl FnMut() -> Option<T>,
) -> Option<T> {
    if let Some(result) = attempt() {
        return Some(result);
    }
    WAITERS.fetch_add(1, Relaxed);
    let result = clock::poll(if is_worker() { Duration::ZERO } else { timeout }, attempt);
    WAITERS.fetch_sub(1, Relaxed);
    result
}

pub(crate) fn before_fork() {
    PENDING_FORKS.fetch_add(1, SeqCst);
    let is_idle = || [0, STUCK_WORKER.load(Relaxed)].contains(&WORKER.load(SeqCst)).then_some(());
    if wait_for_worker(FORK_TIMEOUT, is_idle).is_none() {
        STUCK_WORKER.store(WORKER.load(Relaxed), Relaxed);
    }
}

pub(crate) fn after_fork(is_child: bool) {
    if is_child {
        for word in [&WORKER, &STUCK_WORKER, &PENDING_FORKS, &WAITERS] {
            word.store(0, Relaxed);
        }
    } else {
        PENDING_FORKS.fetch_sub(1, SeqCst);
    }
}
