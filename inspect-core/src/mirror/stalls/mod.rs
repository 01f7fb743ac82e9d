//! Detects *stalls*: live values that stand still in a way that may mean trouble, such as a channel that
//! stays full or a runtime whose workers are blocked.
//!
//! One reading cannot show that, so the refresher keeps a [`Monitor`] with what it has seen of each such
//! value, keyed by the value's address. Its passes then publish a [`Stall`] as the value's metadata. The
//! monitor only gathers evidence, and readers decide what it means. Since the evidence is in the file,
//! every reader sees the same, also after the program has been killed.
//!
//! - [`locks`] tells whether a lock that the refresher cannot take is changing hands.
//! - `runtimes` follows the workers of a tokio runtime.
//! - [`quiet`] tells whether threads have run.
//!
//! Looking at the process's threads is costly, so it happens only while some value is suspect, and
//! between passes, when none of the program's locks is held.

pub(crate) mod locks;
mod quiet;
#[cfg(feature = "tokio")]
pub(super) mod runtimes;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use self::locks::HeldLock;
use self::quiet::Quiet;
use super::slot::Slot;
use crate::concurrency::background;
use crate::format::metadata::ValueMetadata;
use crate::format::stall::StallKind;
use crate::platform::{activity, steady};

const SECOND: u64 = 1_000_000_000;
/// A value is suspect once it has stood still for this long.
const SUSPECT_AFTER: u64 = SECOND / 2;
/// The least time between two looks at the threads.
const LOOK_INTERVAL: u64 = SECOND / 4;
/// A value that has not been read for this long has most likely been dropped.
const FORGOTTEN_AFTER: u64 = 600 * SECOND;

/// The times of the first and the latest of consecutive readings, by the steady clock.
#[derive(Clone, Copy, Default)]
struct Period {
    since: u64,
    until: u64,
}

impl Period {
    fn at(now: u64) -> Self {
        Self { since: now, until: now }
    }

    fn nanos(self) -> u64 {
        self.until.saturating_sub(self.since)
    }
}

/// The evidence that is published for one value.
struct Stall {
    kind: StallKind,
    period: Period,
    /// The length of the value's longest stall that has ended, in nanoseconds.
    longest_before: u64,
}

/// What the refresher has seen of the values that stand still.
#[derive(Default)]
struct Monitor {
    /// The channels that are full, and the semaphores that are empty.
    exhausted: BTreeMap<usize, Period>,
    locks: BTreeMap<usize, HeldLock>,
    #[cfg(feature = "tokio")]
    runtimes: runtimes::Runtimes,
    /// Follows all threads but the refresher.
    process: Quiet,
    last_round: u64,
    last_look: u64,
}

thread_local! {
    /// Only the refresher uses its monitor.
    static MONITOR: RefCell<Monitor> = RefCell::default();
}

/// Forgets the values that are gone, and looks at the process's threads if any value is suspect. The
/// refresher calls this before each round.
pub(crate) fn before_round() {
    MONITOR.with_borrow_mut(|monitor| {
        let now = steady::now();
        let is_recent = |seen: u64| now.saturating_sub(seen) < FORGOTTEN_AFTER;
        monitor.exhausted.retain(|_, period| is_recent(period.until));
        monitor.locks.retain(|_, lock| is_recent(lock.last_seen()));
        #[cfg(feature = "tokio")]
        monitor.runtimes.retain(is_recent);
        if now.saturating_sub(monitor.last_look) >= LOOK_INTERVAL {
            monitor.look_at_threads(now);
        }
        monitor.last_round = now;
    });
}

/// Forgets all stalls. The refresher calls this when the whole process has been stopped for a while, since
/// everything stood still meanwhile.
pub(crate) fn start_afresh() {
    MONITOR.take();
}

impl Monitor {
    fn look_at_threads(&mut self, now: u64) {
        // A value that recent rounds have not read may be gone, and must not cause looks for ever.
        let last_round = self.last_round;
        let is_suspect = |period: Period| {
            now.saturating_sub(period.since) >= SUSPECT_AFTER
                && period.until + 2 * SECOND >= last_round
        };
        let mut locks: Vec<_> =
            self.locks.values_mut().filter(|it| it.is_suspect(is_suspect)).collect();
        let is_needed = !locks.is_empty();
        #[cfg(feature = "tokio")]
        let is_needed = is_needed || self.runtimes.is_any_suspect(is_suspect);
        if !is_needed {
            return;
        }
        self.last_look = now;
        let threads = activity::other_threads();
        let is_any_runnable = threads.iter().flatten().any(|thread| thread.is_runnable);
        self.process.update(activity::cpu_time_of_others(), is_any_runnable, now);
        locks::find_sleepers(&mut locks, threads.as_deref(), now);
        #[cfg(feature = "tokio")]
        self.runtimes.look_at(threads.as_deref(), now);
    }
}

/// What a reading changes about a value's published stall.
enum Update {
    None,
    Set(Stall),
    Clear,
}

impl Slot<'_> {
    /// On the refresher, publishes what `observe` concludes from this reading of the slot's value.
    #[inline]
    fn monitor(&mut self, observe: impl FnOnce(&mut Monitor) -> Update) {
        if !background::is_refresher() {
            return;
        }
        let values = match MONITOR.with_borrow_mut(observe) {
            Update::None => return,
            Update::Clear => [0; 3],
            Update::Set(Stall { kind, period, longest_before }) => {
                [kind.to_word(Duration::from_nanos(longest_before)), period.since, period.until]
            }
        };
        let kinds =
            [ValueMetadata::Stall, ValueMetadata::StalledSince, ValueMetadata::StalledUntil];
        for (kind, value) in kinds.into_iter().zip(values) {
            self.walk.capture.add_metadata(kind, value);
        }
    }

    /// Notes whether `resource`, which this slot is about to show, has run out in the way that `kind` says.
    #[cfg(feature = "tokio")]
    pub(super) fn exhausted<T>(mut self, resource: &T, kind: StallKind, has_run_out: bool) -> Self {
        let address = std::ptr::from_ref(resource).addr();
        self.monitor(|monitor| {
            if !has_run_out {
                return monitor.exhausted.remove(&address).map_or(Update::None, |_| Update::Clear);
            }
            let now = steady::now();
            let period = monitor.exhausted.entry(address).or_insert(Period::at(now));
            period.until = now;
            if period.nanos() < SUSPECT_AFTER {
                return Update::None;
            }
            Update::Set(Stall { kind, period: *period, longest_before: 0 })
        });
        self
    }
}
