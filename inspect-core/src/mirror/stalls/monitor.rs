//! [`Monitor`], the refresher's memory of the values that stand still, and the methods by which a pass reports
//! to it.

use std::any::type_name;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use super::evidence::{Period, SECOND, Stall, Update};
use super::locks::{self, HeldLock, Waiters};
use super::quiet::Quiet;
#[cfg(feature = "tokio")]
use super::runtimes::{Reading, Runtimes};
use crate::concurrency::background;
use crate::format::metadata::ValueMetadata;
use crate::format::stall::StallKind;
use crate::mirror::slot::Slot;
use crate::platform::{activity, steady};

/// A value is suspect once it has stood still for this long.
const SUSPECT_AFTER: u64 = SECOND / 2;
/// The least time between two looks at the threads.
const LOOK_INTERVAL: u64 = SECOND / 4;
/// A value that has not been read for this long has most likely been dropped.
const FORGOTTEN_AFTER: u64 = 600 * SECOND;

/// What the refresher has seen of the values that stand still.
#[derive(Default)]
struct Monitor {
    /// The channels that are full, and the semaphores that are empty.
    exhausted: BTreeMap<usize, Period>,
    locks: BTreeMap<usize, HeldLock>,
    #[cfg(feature = "tokio")]
    runtimes: Runtimes,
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
        let cpu_time = match &threads {
            Some(threads) => Some(threads.iter().map(|thread| thread.cpu_time).sum()),
            None => activity::cpu_time_of_others(),
        };
        self.process.update(cpu_time, is_any_runnable, now);
        let waits = threads.as_deref().and_then(activity::waits_of);
        locks::find_sleepers(&mut locks, threads.as_deref().zip(waits.as_deref()), now);
        #[cfg(feature = "tokio")]
        self.runtimes.look_at(threads.as_deref().unwrap_or_default(), waits.as_deref(), now);
    }
}

impl Slot<'_> {
    /// On the refresher, publishes what `observe` concludes from this reading of the slot's value.
    #[inline]
    fn monitor(&mut self, observe: impl FnOnce(&mut Monitor) -> Update) {
        if background::is_refresher() {
            self.publish_stall(MONITOR.with_borrow_mut(observe));
        }
    }

    /// Notes since when the health check that this slot is about to show has failed, if it has.
    pub(crate) fn note_unhealthy(&mut self, since: Option<u64>) {
        let stall = |since| Stall {
            kind: StallKind::Unhealthy,
            period: Period::at(since),
            longest_before: 0,
        };
        self.publish_stall(since.map(stall).map_or(Update::Clear, Update::Set));
    }

    fn publish_stall(&mut self, update: Update) {
        let values = match update {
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
    pub(in crate::mirror) fn exhausted<T>(
        mut self,
        resource: &T,
        kind: StallKind,
        has_run_out: bool,
    ) -> Self {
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

    /// Notes that a pass has found `lock` held.
    #[inline]
    pub(in crate::mirror) fn note_held<L: ?Sized>(&mut self, lock: &L, waiters: Waiters) {
        let start = std::ptr::from_ref(lock).addr();
        self.note_held_at(start..start + size_of_val(lock), waiters, type_name::<L>());
    }

    #[cold]
    fn note_held_at(&mut self, addresses: Range<usize>, waiters: Waiters, lock_type: &str) {
        self.monitor(|monitor| {
            let lock = monitor.locks.entry(addresses.start);
            let lock = lock.or_insert_with(|| HeldLock::new(addresses, waiters, lock_type));
            lock.note_held(&monitor.process, steady::now())
        });
    }

    /// Notes that a live pass has acquired the lock at this address.
    pub(in crate::mirror) fn note_acquired(&mut self, address: usize) {
        self.monitor(|monitor| {
            let Some(lock) = monitor.locks.get_mut(&address) else { return Update::None };
            let update = lock.note_acquired();
            if !lock.has_stalled_before() {
                monitor.locks.remove(&address);
            }
            update
        });
    }

    /// Notes a reading of the runtime that this slot is about to show. Only the refresher calls `read`.
    #[cfg(feature = "tokio")]
    pub(in crate::mirror) fn note_runtime<T>(
        &mut self,
        handle: &T,
        read: impl FnOnce() -> Reading,
    ) {
        let address = std::ptr::from_ref(handle).addr();
        self.monitor(|monitor| {
            Update::Set(monitor.runtimes.note(address, read(), &monitor.process, steady::now()))
        });
    }
}
