//! How long the refresher tries again a lock that is taken. It never queues for one.
//!
//! A hundred tries all but surely find a lock free that is held nine tenths of the time. One that
//! is never free would then cost that long in every round, so it soon gets only a few.

use std::cell::RefCell;
use std::time::Duration;

use hashbrown::HashMap;

use crate::concurrency::background;
use crate::platform::clock::{self, Instant};

const FOR_A_ROUND: Duration = Duration::from_millis(150);
const FOR_A_LOCK: Duration = Duration::from_millis(100);
/// For a lock that has been missed in this many rounds in a row.
const FOR_A_STUCK_LOCK: (Duration, u8) = (Duration::from_millis(2), 3);
/// While it holds other locks of the program's, in all.
const UNDER_A_GUARD: Duration = Duration::from_micros(20);

struct Patience {
    left: Duration,
    left_under_guard: Duration,
    /// The rounds in a row that have missed each lock, by its address: as of the last, and this one.
    missed: [HashMap<usize, u8>; 2],
}

thread_local! {
    /// Only the refresher has any.
    static PATIENCE: RefCell<Option<Patience>> = const { RefCell::new(None) };
}

/// Gives this thread patience for one more round.
pub(crate) fn renew() {
    let [_, last] = PATIENCE.take().map(|it| it.missed).unwrap_or_default();
    let missed = [last, HashMap::new()];
    PATIENCE.set(Some(Patience { left: FOR_A_ROUND, left_under_guard: UNDER_A_GUARD, missed }));
}

/// Called when the walk has taken a lock, and held none before.
pub(super) fn renew_under_guard() {
    PATIENCE.with_borrow_mut(|it| it.iter_mut().for_each(|it| it.left_under_guard = UNDER_A_GUARD));
}

/// Repeats an `attempt` that has failed once, for as long as this thread's patience lasts.
#[cold]
pub(super) fn retry<G>(
    lock: usize,
    holds_guard: bool,
    attempt: impl Fn() -> Option<G>,
) -> Option<G> {
    let mut patience = PATIENCE.take()?;
    let missed = patience.missed[0].get(&lock).copied().unwrap_or(0);
    let left = if holds_guard { &mut patience.left_under_guard } else { &mut patience.left };
    let time =
        (*left).min(if missed < FOR_A_STUCK_LOCK.1 { FOR_A_LOCK } else { FOR_A_STUCK_LOCK.0 });
    let started = clock::instant();
    let guard = if holds_guard { spin(started + time, attempt) } else { doze(time, attempt) };
    *left = left.saturating_sub(clock::instant() - started);
    if guard.is_none() {
        patience.missed[1].insert(lock, missed.saturating_add(1));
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
