//! [`Runtimes`], which finds the blocked workers of tokio runtimes from their stable metrics.
//!
//! A worker updates its metrics when it parks, when it unparks, and when it checks for timers and I/O, which
//! it does after every 61 polls. So a worker that is not parked, and whose metrics stand still, is either
//! blocked in one poll or working through slow ones. It is certainly blocked if its thread has not run.
//! Stable tokio does not say which thread that is, so this looks at all that have tokio's default name, or
//! else at the whole process.

use std::collections::BTreeMap;
use std::time::Duration;

use super::evidence::{Period, SECOND, Stall};
use super::quiet::Quiet;
use crate::format::stall::StallKind;
use crate::platform::activity::ThreadActivity;

/// The start of the default names of tokio's threads, in all its versions.
const THREAD_NAME: &str = "tokio-r";
/// A worker counts as stalled once its metrics have stood still for this long.
const STALLED_AFTER: u64 = 3 * SECOND;
/// Threads count as asleep once they have not run for this long.
const ASLEEP_AFTER: u64 = 3 * SECOND / 2;

/// One reading of a runtime's metrics.
pub(in crate::mirror) struct Reading {
    pub(in crate::mirror) workers: Vec<WorkerMetrics>,
    pub(in crate::mirror) alive_tasks: usize,
    pub(in crate::mirror) queued: usize,
    pub(in crate::mirror) is_current_thread: bool,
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
    /// Follows the threads that have tokio's default name.
    named_threads: Quiet,
    named_thread_count: usize,
}

#[derive(Default)]
struct Runtime {
    last: Option<Reading>,
    last_seen: u64,
    /// For each worker that is not parked, the period in which its metrics have stood still.
    still: Vec<Option<Period>>,
    /// The longest such period that has ended, in nanoseconds.
    longest_before: u64,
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
            let is_working = worker.parks_and_unparks % 2 == 0 && reading.alive_tasks > 0;
            match still {
                Some(period) if is_unchanged && is_working => period.until = now,
                _ => {
                    self.longest_before = self.longest_before.max(still.map_or(0, Period::nanos));
                    *still = is_working.then_some(Period::at(now));
                }
            }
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

    pub(super) fn look_at(&mut self, threads: Option<&[ThreadActivity]>, now: u64) {
        let named =
            threads.into_iter().flatten().filter(|thread| thread.name.starts_with(THREAD_NAME));
        self.named_thread_count = named.clone().count();
        let cpu_time = named.clone().map(|thread| thread.cpu_time).sum();
        self.named_threads.update(
            Some(cpu_time),
            named.clone().any(|thread| thread.is_runnable),
            now,
        );
    }

    /// Adds a reading of the runtime whose handle is at `address`. `process` follows all of the program's threads.
    pub(super) fn note(
        &mut self,
        address: usize,
        reading: Reading,
        process: &Quiet,
        now: u64,
    ) -> Stall {
        let Reading { queued, is_current_thread, .. } = reading;
        let total = reading.workers.len();
        let runtime = self.all.entry(address).or_default();
        runtime.update(reading, now);
        let stalled =
            runtime.still.iter().flatten().filter(|period| period.nanos() >= STALLED_AFTER);
        let since = stalled.clone().map(|period| period.since).max().unwrap_or(now);
        let has_named_workers = !is_current_thread && self.named_thread_count >= total;
        let threads = if has_named_workers { &self.named_threads } else { process };
        let kind = StallKind::Workers {
            stalled: stalled.count().try_into().unwrap_or(u16::MAX),
            total: total.try_into().unwrap_or(u16::MAX),
            queued: queued.try_into().unwrap_or(u32::MAX),
            are_asleep: threads.after(since).nanos() >= ASLEEP_AFTER,
            is_current_thread,
        };
        Stall { kind, period: Period { since, until: now }, longest_before: runtime.longest_before }
    }
}
