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

const FOR_A_ROUND: Duration = Duration::from_millis(150);
const FOR_A_LOCK: Duration = Duration::from_millis(100);
const FOR_A_STUCK_LOCK: Duration = Duration::from_millis(2);
/// While it holds other locks of the program's, in all.
const UNDER_A_GUARD: Duration = Duration::from_micros(20);
const STUCK_AFTER: Duration = Duration::from_secs(3);
/// A lock that has not been tried for this long is most likely gone.
const FORGOTTEN_AFTER: Duration = Duration::from_secs(600);

#[derive(Default)]
struct Patience {
    left: Duration,
    left_under_guard: Duration,
    /// The first and the last of the misses in a row of each lock, by its address.
    missed: BTreeMap<usize, (Instant, Instant)>,
    has_hope: bool,
}

thread_local! {
    /// Only the refresher has any.
    static PATIENCE: RefCell<Option<Patience>> = const { RefCell::new(None) };
}

/// Gives this thread patience for a round, or else none but for locks inside others.
pub(crate) fn renew(is_round: bool) {
    let (mut patience, now) = (PATIENCE.take().unwrap_or_default(), clock::instant());
    patience.missed.retain(|_, &mut (_, last)| now - last < FORGOTTEN_AFTER);
    patience.left = if is_round { FOR_A_ROUND } else { Duration::ZERO };
    PATIENCE.set(Some(patience));
}

/// Whether a lock that is not stuck has been missed since this was last asked.
pub(crate) fn take_hope() -> bool {
    PATIENCE.with_borrow_mut(|it| it.as_mut().is_some_and(|it| std::mem::take(&mut it.has_hope)))
}

/// Called when a live pass has taken a lock.
pub(super) fn took(lock: usize, holds_another: bool) {
    let _ = PATIENCE.try_with(|patience| {
        if let Some(patience) = &mut *patience.borrow_mut() {
            patience.missed.remove(&lock);
            if !holds_another {
                patience.left_under_guard = UNDER_A_GUARD;
            }
        }
    });
}

/// Repeats an `attempt` that has failed once, for as long as this thread's patience lasts.
#[cold]
pub(super) fn retry<G>(
    lock: usize,
    holds_another: bool,
    attempt: impl Fn() -> Option<G>,
) -> Option<G> {
    let mut patience = PATIENCE.try_with(RefCell::take).ok()??;
    let started = clock::instant();
    let first = patience.missed.get(&lock).map_or(started, |&(first, _)| first);
    let is_stuck = started - first > STUCK_AFTER;
    let left = if holds_another { &mut patience.left_under_guard } else { &mut patience.left };
    let time = (*left).min(if is_stuck { FOR_A_STUCK_LOCK } else { FOR_A_LOCK });
    let guard = if holds_another { spin(started + time, attempt) } else { doze(time, attempt) };
    *left = left.saturating_sub(clock::instant() - started);
    if guard.is_none() {
        patience.missed.insert(lock, (first, started));
        patience.has_hope |= !is_stuck;
    }
    PATIENCE.set(Some(patience));
    guard
}

/// A sleep could last far longer than asked, with the program's other lock held.
fn spin<G>(until: Instant, attempt: impl Fn() -> Option<G>) -> Option<G> {
    let tries = std::iter::repeat_with(|| (0..16).for_each(|_| std::hint::spin_loop()));
    tries.take_while(|()| clock::instant() < until).find_map(|()| attempt())
}

fn doze<G>(time: Duration, attempt: impl Fn() -> Option<G>) -> Option<G> {
    clock::poll(time, || attempt().map(Some).or(background::is_awaited().then_some(None))).flatten()
}
