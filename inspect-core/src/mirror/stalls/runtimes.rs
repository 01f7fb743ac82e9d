//! [`Runtimes`], which finds the blocked workers of tokio runtimes from their stable metrics.
//!
//! A worker updates its metrics when it parks, when it unparks, and when it checks for timers and I/O, which
//! by default it does after 61 to 244 polls. So a worker that is not parked, and whose metrics stand still,
//! is either blocked in one poll or working through slow ones. It is certainly blocked if its thread has not
//! run. Stable tokio does not say which thread that is. But tokio gives all its workers one name, so any
//! large enough group of threads with a name in common could be the workers.

use std::collections::BTreeMap;
use std::time::Duration;

use super::evidence::{Period, SECOND, Stall};
use super::quiet::Quiet;
use crate::format::stall::StallKind;
use crate::platform::activity::{self, ThreadActivity, Wait};
use crate::platform::process;

/// A worker counts as stalled once its metrics have stood still for this long.
const STALLED_AFTER: u64 = 3 * SECOND;
/// Threads count as asleep once they have not run for this long.
const ASLEEP_AFTER: u64 = 3 * SECOND / 2;

/// One reading of a runtime's metrics.
pub(in crate::mirror) struct Reading {
    pub(in crate::mirror) workers: Vec<WorkerMetrics>,
    pub(in crate::mirror) alive_tasks: usize,
    pub(in crate::mirror) queued: usize,
    pub(in crate::mirror) driver: Driver,
}

/// Who runs a runtime's tasks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::mirror) enum Driver {
    /// The runtime has worker threads.
    Workers,
    /// A thread's call of `block_on`, inside which the runtime was attached. That call is taken to last.
    LastingCall,
    /// Calls of `block_on` that may come and go.
    OccasionalCalls,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::mirror) struct WorkerMetrics {
    /// This is odd while the worker is parked.
    pub(in crate::mirror) parks_and_unparks: u64,
    pub(in crate::mirror) busy: Duration,
}

/// What is known of all runtimes, by the address of their handles.
#[derive(Default)]
pub(super) struct Runtimes {
    all: BTreeMap<usize, Runtime>,
    /// The threads that have been given names, grouped by name.
    groups: BTreeMap<String, ThreadGroup>,
    /// Whether the process has an `epoll` instance, but no thread waited for events at the last look.
    is_epoll_unattended: bool,
}

#[derive(Default)]
struct ThreadGroup {
    size: usize,
    quiet: Quiet,
}

#[derive(Default)]
struct Runtime {
    last: Option<Reading>,
    last_seen: u64,
    /// For each worker that is not parked, the period in which its metrics have stood still.
    still: Vec<Option<Period>>,
    /// The longest such period that has ended, in nanoseconds.
    longest_before: u64,
    /// When any worker's metrics were last seen to change.
    last_change: u64,
}

impl Runtime {
    fn update(&mut self, reading: Reading, now: u64) {
        self.still.resize(reading.workers.len(), None);
        let last = self.last.as_ref();
        // If no worker seems to move but tasks are taken or finished, one of them does.
        let has_moved = last.is_some_and(|last| {
            let has_fewer_tasks =
                reading.alive_tasks < last.alive_tasks || reading.queued < last.queued;
            has_fewer_tasks
                && last.workers == reading.workers
                && self.still.iter().all(Option::is_some)
        });
        for (at, (still, worker)) in self.still.iter_mut().zip(&reading.workers).enumerate() {
            let is_unchanged =
                !has_moved && last.is_some_and(|last| last.workers.get(at) == Some(worker));
            // A runtime that has shut down has no tasks, and its workers never park again.
            let has_work = reading.alive_tasks > 0 || reading.driver == Driver::LastingCall;
            let is_working = worker.parks_and_unparks % 2 == 0 && has_work;
            match still {
                Some(period) if is_unchanged && is_working => period.until = now,
                _ => {
                    self.longest_before = self.longest_before.max(still.map_or(0, Period::nanos));
                    *still = is_working.then_some(Period::at(now));
                }
            }
        }
        if last.is_none_or(|last| last.workers != reading.workers) {
            self.last_change = now;
        }
        (self.last, self.last_seen) = (Some(reading), now);
    }
}

impl Runtimes {
    pub(super) fn retain(&mut self, is_recent: impl Fn(u64) -> bool) {
        self.all.retain(|_, runtime| is_recent(runtime.last_seen));
    }

    pub(super) fn is_any_suspect(&self, test: impl Fn(Period) -> bool) -> bool {
        // A worker that was merely caught at work once is not suspect.
        let mut periods = self.all.values().flat_map(|runtime| runtime.still.iter().flatten());
        periods.any(|&period| period.nanos() > 0 && test(period))
    }

    /// Notes what the process's threads are doing. `waits` has what each waits for, if that is known.
    pub(super) fn look_at(&mut self, threads: &[ThreadActivity], waits: Option<&[Wait]>, now: u64) {
        // A thread with no name of its own has the main thread's.
        let unnamed =
            threads.iter().find(|thread| thread.id == process::id()).map(|main| &main.name);
        let mut by_name = BTreeMap::<_, Vec<_>>::new();
        for thread in threads.iter().filter(|thread| Some(&thread.name) != unnamed) {
            by_name
                .entry(thread.name.trim_end_matches(|it: char| it.is_ascii_digit()))
                .or_default()
                .push(thread);
        }
        self.groups.retain(|name, _| by_name.contains_key(name.as_str()));
        for (name, members) in by_name {
            let group = self.groups.entry(name.to_owned()).or_default();
            let cpu_time = members.iter().map(|thread| thread.cpu_time).sum();
            group.size = members.len();
            group.quiet.update(
                Some(cpu_time),
                members.iter().any(|thread| thread.is_runnable),
                now,
            );
        }
        self.is_epoll_unattended =
            waits.is_some_and(|waits| !waits.contains(&Wait::Events)) && activity::has_epoll();
    }

    /// Adds a reading of the runtime whose handle is at `address`. `process` follows all of the program's
    /// threads.
    pub(super) fn note(
        &mut self,
        address: usize,
        reading: Reading,
        process: &Quiet,
        now: u64,
    ) -> Stall {
        let Reading { queued, driver, .. } = reading;
        let total = reading.workers.len();
        let runtime = self.all.entry(address).or_default();
        runtime.update(reading, now);
        let stalled =
            runtime.still.iter().flatten().filter(|period| period.nanos() >= STALLED_AFTER);
        let since = stalled.clone().map(|period| period.since).max().unwrap_or(now);
        let is_asleep = |threads: &Quiet| threads.after(since).nanos() >= ASLEEP_AFTER;
        let mut candidates = self.groups.values().filter(|group| group.size >= total).peekable();
        let are_asleep = if driver == Driver::Workers && candidates.peek().is_some() {
            candidates.all(|group| is_asleep(&group.quiet))
        } else {
            is_asleep(process)
        };
        // Only one parked worker waits for timers and I/O. If it wakes and then blocks, the others sleep on,
        // and nobody takes its place (tokio's issue 4730).
        let is_frozen = are_asleep && now.saturating_sub(runtime.last_change) >= STALLED_AFTER;
        let kind = StallKind::Workers {
            stalled: stalled.count().try_into().unwrap_or(u16::MAX),
            total: total.try_into().unwrap_or(u16::MAX),
            queued: queued.try_into().unwrap_or(u32::MAX),
            are_asleep,
            may_be_undriven: driver == Driver::OccasionalCalls,
            is_io_unattended: is_frozen && self.is_epoll_unattended,
        };
        Stall { kind, period: Period { since, until: now }, longest_before: runtime.longest_before }
    }
}
