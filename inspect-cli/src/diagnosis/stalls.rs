//! Turns a program's [`Stall`]s into findings about its runtimes, its plain locks, its channels and its
//! semaphores.

use std::time::{Duration, SystemTime};

use inspect_core::reader::{Stall, StallKind};

use super::finding::{Finding, Kind, STALL, is_beyond_recovery, path_name};
use crate::human::{age, count};

/// How long a runtime must stand still if its threads do run. They may just be busy, but a runtime that has
/// served no timer and no socket for this long has starved all its other tasks.
const RUNNING_RUNTIME_STALL: Duration = Duration::from_secs(60);

/// Returns the finding for a stall, unless it is too short or is no sign of trouble.
pub fn finding(stall: &Stall<'_>, now: SystemTime) -> Option<Finding> {
    if stall.duration < STALL {
        return None;
    }
    let (path, lasted) = (path_name(&stall.path), age(stall.duration));
    let is_final = |least| is_beyond_recovery(stall.duration, least, stall.longest_before);
    let lock = |evidence| {
        if is_final(STALL) {
            (Kind::StuckLock, "Stuck lock", evidence)
        } else {
            (Kind::SlowLock, "Slow lock", evidence)
        }
    };
    let (kind, headline, first_line) = match stall.kind {
        StallKind::ChannelFull => (
            Kind::FullChannel,
            "Full channel",
            format!("{path} has been full at every reading for {lasted}"),
        ),
        StallKind::NoPermits => (
            Kind::EmptySemaphore,
            "Empty semaphore",
            format!("{path} has had no permits at any reading for {lasted}"),
        ),
        StallKind::LockWithSleepers { threads, .. } => {
            let threads = count(threads.into(), "thread");
            lock(format!(
                "{path} is held and has {threads} waiting, and none has been woken for {lasted}"
            ))
        }
        StallKind::LockInSleepingProcess => {
            lock(format!("{path} is held, and none of the program's threads has run for {lasted}"))
        }
        StallKind::Workers {
            stalled,
            total,
            queued,
            are_asleep,
            may_be_undriven,
            is_io_unattended,
            ..
        } => {
            // With no task waiting, a current-thread runtime may just be between two calls of `block_on`.
            let may_be_unused = may_be_undriven && queued == 0;
            let least = if are_asleep { STALL } else { RUNNING_RUNTIME_STALL };
            let workers = count(total.into(), "worker");
            let mut evidence = vec![format!(
                "{path}: {stalled} of {workers} neither parked nor checked for timers and I/O in {lasted}"
            )];
            if is_io_unattended && stalled < total {
                evidence.push(
                    "the other workers are parked, and none of them is waiting for timers and I/O"
                        .to_owned(),
                );
            }
            if queued > 0 {
                evidence.push(format!(
                    "its global queue has {} ready to run",
                    count(queued as usize, "task")
                ));
            }
            evidence.push(match (may_be_undriven, are_asleep) {
                (true, _) => "either a future is blocking the thread, or nothing is calling `block_on`",
                (_, true) => "the threads are asleep, so a task is making a blocking call; use `spawn_blocking` for it",
                _ => "a task may be making a blocking call, or computing without an `.await`",
            }.to_owned());
            let (kind, headline) =
                if (stalled >= total || is_io_unattended) && !may_be_unused && is_final(least) {
                    (Kind::BlockedRuntime, "Blocked tokio runtime")
                } else {
                    (Kind::StalledWorker, "Stalled tokio worker")
                };
            return Some(Finding::lasting(kind, stall.since, now, headline, evidence));
        }
        _ => return None,
    };
    let mut evidence = vec![first_line];
    if kind == Kind::SlowLock {
        evidence.push(format!(
            "it has been held for {} before, and was then released",
            age(stall.longest_before)
        ));
    }
    Some(Finding::lasting(kind, stall.since, now, headline, evidence))
}
