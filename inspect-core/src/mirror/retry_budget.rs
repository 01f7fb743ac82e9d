//! [`RetryBudget`], which limits the time that the refresher (the library's background thread)
//! spends retrying the program's locks. The refresher polls a held lock, and never queues for it.
//!
//! A hundred tries almost certainly acquire a lock that is held 90% of the time, unless it is held
//! for long stretches. For that case, the refresher also returns to the value between rounds. A
//! lock that is never free would cost all this in every round, so after [`STUCK_AFTER`] it counts
//! as *stuck*, and is retried only briefly.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use crate::concurrency::background;
use crate::platform::clock::{self, Instant};

/// The total time for retries in one round.
const ROUND_BUDGET: Duration = Duration::from_millis(150);
/// The longest time for which one lock is retried.
const LOCK_TIMEOUT: Duration = Duration::from_millis(100);
const STUCK_LOCK_TIMEOUT: Duration = Duration::from_millis(2);
/// The total time for retrying inner locks while one of the program's locks is held.
const UNDER_GUARD_BUDGET: Duration = Duration::from_micros(20);
const STUCK_AFTER: Duration = Duration::from_secs(3);
/// A lock that has not been tried for this long has most likely been dropped.
const FORGOTTEN_AFTER: Duration = Duration::from_secs(600);

/// The time that a thread has left for retries, and the locks that it has failed to take.
#[derive(Default)]
struct RetryBudget {
    left: Duration,
    left_under_guard: Duration,
    /// For each lock, by address, the times of the first and the latest of its consecutive misses.
    missed: BTreeMap<usize, (Instant, Instant)>,
    should_retry: bool,
}

thread_local! {
    /// `None` on every thread but the refresher.
    static BUDGET: RefCell<Option<RetryBudget>> = const { RefCell::new(None) };
}

/// Resets this thread's budget. Between rounds there is none, except for locks inside other locks.
pub(crate) fn renew(is_round: bool) {
    let mut budget = BUDGET.take().unwrap_or_default();
    let now = clock::instant();
    budget.missed.retain(|_, &mut (_, last)| now - last < FORGOTTEN_AFTER);
    budget.left = if is_round { ROUND_BUDGET } else { Duration::ZERO };
    BUDGET.set(Some(budget));
}

/// Returns whether a lock that is not stuck has been missed since the last call.
pub(crate) fn take_should_retry() -> bool {
    BUDGET.with_borrow_mut(|it| it.as_mut().is_some_and(|it| std::mem::take(&mut it.should_retry)))
}

/// Records that a live pass has acquired a lock. An outermost lock also renews the budget for the
/// locks inside it.
pub(super) fn record_acquired(lock: usize, holds_another_lock: bool) {
    let _ = BUDGET.try_with(|budget| {
        if let Some(budget) = &mut *budget.borrow_mut() {
            budget.missed.remove(&lock);
            if !holds_another_lock {
                budget.left_under_guard = UNDER_GUARD_BUDGET;
            }
        }
    });
}

/// Repeats an `attempt` that has failed once, while this thread's budget lasts. `lock` is the
/// lock's address.
#[cold]
pub(super) fn retry<G>(
    lock: usize,
    holds_another_lock: bool,
    attempt: impl Fn() -> Option<G>,
) -> Option<G> {
    let mut budget = BUDGET.try_with(RefCell::take).ok()??;
    let started = clock::instant();
    let first = budget.missed.get(&lock).map_or(started, |&(first, _)| first);
    let is_stuck = started - first > STUCK_AFTER;
    let left = if holds_another_lock { &mut budget.left_under_guard } else { &mut budget.left };
    let timeout = (*left).min(if is_stuck { STUCK_LOCK_TIMEOUT } else { LOCK_TIMEOUT });
    let guard = if holds_another_lock {
        retry_spinning(started + timeout, attempt)
    } else {
        retry_sleeping(timeout, attempt)
    };
    *left = left.saturating_sub(clock::instant() - started);
    if guard.is_none() {
        budget.missed.insert(lock, (first, started));
        budget.should_retry |= !is_stuck;
    }
    BUDGET.set(Some(budget));
    guard
}

/// Retries without sleeping. Another of the program's locks is held, and a sleep could last far
/// longer than requested.
fn retry_spinning<G>(until: Instant, attempt: impl Fn() -> Option<G>) -> Option<G> {
    loop {
        for _ in 0..16 {
            std::hint::spin_loop();
        }
        if clock::instant() >= until {
            return None;
        }
        if let Some(guard) = attempt() {
            return Some(guard);
        }
    }
}

/// Retries with backoff, and gives up early if one of the program's threads is waiting for the
/// refresher.
fn retry_sleeping<G>(timeout: Duration, attempt: impl Fn() -> Option<G>) -> Option<G> {
    let outcome = clock::poll(timeout, || match attempt() {
        Some(guard) => Some(Some(guard)),
        None if background::is_awaited() => Some(None),
        None => None,
    });
    outcome.flatten()
}
