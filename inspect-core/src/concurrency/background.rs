//! A Dekker-style handshake that keeps the refresher's work from overlapping a fork.
//!
//! The refresher, the library's background thread, takes the program's locks. If it held one at a fork,
//! the child would inherit that lock locked, even in a program that has only one thread of its own. So
//! the refresher runs each job through [`work`], and a fork waits for the current job to finish.
//! Other threads can wait for the job too, with [`wait_for_refresher`].

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::threads::this_thread;
use crate::platform::clock::{self, Backoff};

/// How long a fork waits for a job. The program's code may hang in the job, or may wait for a lock that
/// the forking thread holds.
const FORK_TIMEOUT: Duration = Duration::from_secs(1);

/// The [`this_thread`] id of the thread that is running a job, or zero.
static REFRESHER: AtomicUsize = AtomicUsize::new(0);
/// The refresher's id once a fork has timed out waiting for its job, so that later forks do not wait too.
static STUCK_REFRESHER: AtomicUsize = AtomicUsize::new(0);
static PENDING_FORKS: AtomicUsize = AtomicUsize::new(0);
/// The number of threads that are polling in [`wait_for_refresher`].
static WAITERS: AtomicUsize = AtomicUsize::new(0);

/// Waits until no fork is pending, and runs `job`. The job must not unwind.
pub(crate) fn work(job: impl FnOnce()) {
    let mut backoff = Backoff::default();
    REFRESHER.store(this_thread(), SeqCst);
    while PENDING_FORKS.load(SeqCst) > 0 {
        REFRESHER.store(0, SeqCst);
        backoff.pause();
        REFRESHER.store(this_thread(), SeqCst);
    }
    job();
    REFRESHER.store(0, SeqCst);
    STUCK_REFRESHER.store(0, Relaxed);
}

/// Returns whether this thread is running a job.
pub(crate) fn is_refresher() -> bool {
    REFRESHER.load(Relaxed) == this_thread()
}

/// Returns whether this thread may run the destructors of values that the refresher has left to the
/// program. An unwinding thread may not, because a destructor's panic would abort.
pub(crate) fn may_drop_orphans() -> bool {
    !is_refresher() && !std::thread::panicking()
}

/// Returns whether one of the program's threads is waiting for the job. The job should then not wait
/// for anything itself.
pub(crate) fn is_awaited() -> bool {
    WAITERS.load(Relaxed) + PENDING_FORKS.load(Relaxed) > 0
}

/// Repeats an `attempt` that may fail because of the current job, for up to `timeout`. The refresher
/// itself does not wait, since its job cannot end meanwhile.
pub(crate) fn wait_for_refresher<T>(
    timeout: Duration,
    mut attempt: impl FnMut() -> Option<T>,
) -> Option<T> {
    if let Some(result) = attempt() {
        return Some(result);
    }
    WAITERS.fetch_add(1, Relaxed);
    let result = clock::poll(if is_refresher() { Duration::ZERO } else { timeout }, attempt);
    WAITERS.fetch_sub(1, Relaxed);
    result
}

/// Stops new jobs from starting, and waits up to [`FORK_TIMEOUT`] for the current one.
pub(crate) fn before_fork() {
    PENDING_FORKS.fetch_add(1, SeqCst);
    let is_idle =
        || [0, STUCK_REFRESHER.load(Relaxed)].contains(&REFRESHER.load(SeqCst)).then_some(());
    if wait_for_refresher(FORK_TIMEOUT, is_idle).is_none() {
        STUCK_REFRESHER.store(REFRESHER.load(Relaxed), Relaxed);
    }
}

/// Lets jobs start again. The child also forgets its parent's other threads.
pub(crate) fn after_fork(is_child: bool) {
    if is_child {
        for word in [&REFRESHER, &STUCK_REFRESHER, &PENDING_FORKS, &WAITERS] {
            word.store(0, Relaxed);
        }
    } else {
        PENDING_FORKS.fetch_sub(1, SeqCst);
    }
}
