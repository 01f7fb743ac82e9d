//! How long the refresher tries again a lock that is taken. It never queues for one.
//!
//! A hundred tries all but surely find a lock free that is held nine tenths of the time, unless each
//! hold is long. For those, the refresher comes back to the value between rounds. A lock that is
//! never free would cost all that in every round, so after a while it counts as stuck.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use crate::concurrency::background;
use crate::platform::clock::{self, Instant};

const ROUND_BUDGET: Duration = Duration::from_millis(150);
const LOCK_TIMEOUT: Duration = Duration::from_millis(100);
const STUCK_LOCK_TIMEOUT: Duration = Duration::from_millis(2);
/// While it holds other locks of the program's, in all.
const UNDER_GUARD_BUDGET: Duration = Duration::from_micros(20);
const STUCK_AFTER: Duration = Duration::from_secs(3);
/// A lock that has not been tried for this long is most likely gone.
const FORGOTTEN_AFTER: Duration = Duration::from_secs(600);

#[derive(Default)]
struct RetryBudget {
    left: Duration,
    left_under_guard: Duration,
    /// The first and the last of the misses in a row of each lock, by its address.
    missed: BTreeMap<usize, (Instant, Instant)>,
    should_retry: bool,
}

thread_local! {
    /// Only the refresher has any.
    static BUDGET: RefCell<Option<RetryBudget>> = const { RefCell::new(None) };
}

/// Gives this thread patience for a round, or else none but for locks inside others.
pub(crate) fn renew(is_round: bool) {
    let mut budget = BUDGET.take().unwrap_or_default();
    let now = clock::instant();
    budget.missed.retain(|_, &mut (_, last)| now - last < FORGOTTEN_AFTER);
    budget.left = if is_round { ROUND_BUDGET } else { Duration::ZERO };
    BUDGET.set(Some(budget));
}

/// Whether a lock that is not stuck has been missed since this was last asked.
pub(crate) fn take_should_retry() -> bool {
    BUDGET.with_borrow_mut(|it| it.as_mut().is_some_and(|it| std::mem::take(&mut it.should_retry)))
}

/// Called when a live pass has taken a lock.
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

/// Repeats an `attempt` that has failed once, for as long as this thread's patience lasts.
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

/// A sleep could last far longer than asked, with the program's other lock held.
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

fn retry_sleeping<G>(timeout: Duration, attempt: impl Fn() -> Option<G>) -> Option<G> {
    let outcome = clock::poll(timeout, || match attempt() {
        Some(guard) => Some(Some(guard)),
        None if background::is_awaited() => Some(None),
        None => None,
    });
    outcome.flatten()
}
