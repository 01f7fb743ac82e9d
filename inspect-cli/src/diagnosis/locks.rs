//! [`LockFindings`]: the deadlocks, long waits and contention among a program's instrumented locks.

use std::time::SystemTime;

use inspect_core::reader::{Lock, LockMode, LockUse};
use serde::Serialize;

use crate::human::Time;
use crate::sources::deadlocks::{self, Step};
use crate::sources::halt::{self, LONG_WAIT};
use crate::sources::snapshot::ProgramSnapshot;

/// The part of a diagnosis that is about locks.
#[derive(Serialize)]
pub struct LockFindings {
    pub deadlocks: Vec<Deadlock>,
    /// Locks with blocked threads, longest wait first. Threads in a deadlock are left out.
    pub awaited_locks: Vec<AwaitedLock>,
    /// Every lock that a thread has ever waited for, ordered by total waiting time, longest first.
    pub contention: Vec<Contention>,
    #[serde(skip)]
    hung_since: Option<Time>,
}

/// A cycle of threads that wait for each other.
#[derive(Serialize)]
pub struct Deadlock {
    #[serde(rename = "since_unix_seconds")]
    pub since: Time,
    pub cycle: Vec<Link>,
}

/// One edge of a deadlock: `waiter` wants `lock`, and `blocker` is in its way.
#[derive(Serialize)]
pub struct Link {
    pub waiter: LockUser,
    pub lock: String,
    pub blocker: LockUser,
    /// Whether `blocker` holds the lock. If not, it is a writer queued ahead of `waiter`.
    pub blocker_holds: bool,
}

/// A lock that threads are blocked on.
#[derive(Serialize)]
pub struct AwaitedLock {
    pub lock: String,
    pub holders: Vec<LockUser>,
    pub waiters: Vec<LockUser>,
}

/// How often threads have waited for a lock, and for how long in total.
#[derive(Serialize)]
pub struct Contention {
    pub lock: String,
    pub waits: u64,
    pub waited_seconds: f64,
}

/// A thread that holds a lock or waits for it.
#[derive(Serialize)]
pub struct LockUser {
    pub thread: String,
    pub thread_id: Option<u32>,
    pub site: Option<String>,
    pub is_reader: bool,
    #[serde(rename = "since_unix_seconds", skip_serializing_if = "Option::is_none")]
    pub since: Option<Time>,
}

impl From<&LockUse<'_>> for LockUser {
    fn from(it: &LockUse<'_>) -> Self {
        Self {
            thread: it.thread.name.to_owned(),
            thread_id: it.thread.id,
            site: it.site.map(|(file, line)| format!("{file}:{line}")),
            is_reader: it.mode == LockMode::Shared,
            since: it.since.map(Time),
        }
    }
}

fn name(lock: &Lock<'_>) -> String {
    match &lock.path {
        Some(path) if path.is_empty() => "root".to_owned(),
        Some(path) => path.join("/"),
        None => format!("lock #{}", lock.number),
    }
}

impl LockFindings {
    /// Examines the locks in `snapshot`. A wait that is also in `earlier` is known to have lasted.
    ///
    /// In a stopped program every wait is long, so long waits are not reported there.
    pub fn new(
        snapshot: &ProgramSnapshot,
        earlier: Option<&ProgramSnapshot>,
        is_stopped: bool,
    ) -> Self {
        let locks = snapshot.contents.locks();
        let before = earlier.map(|it| it.contents.locks()).unwrap_or_default();
        let was_there = |lock: &Lock<'_>, waiter: &LockUse<'_>| {
            let same =
                before.binary_search_by_key(&lock.number, |it| it.number).map(|at| &before[at]);
            same.is_ok_and(|it| it.waiters.contains(waiter))
        };
        let cycles =
            deadlocks::find(&locks, |lock, it| snapshot.has_lasted(it) || was_there(lock, it));
        let is_in_cycle =
            |waiter: &LockUse<'_>| cycles.iter().flatten().any(|it| it.waiter == waiter);
        let is_long = |waiter: &&LockUse<'_>| {
            let is_old = waiter.since.is_some_and(|since| snapshot.time_since(since) > LONG_WAIT);
            waiter.mode != LockMode::Condition && (is_old || !snapshot.was_running()) && !is_stopped
        };
        let awaited = locks.iter().filter_map(|lock| {
            let mut waiters: Vec<_> = lock
                .waiters
                .iter()
                .filter(is_long)
                .filter(|it| !is_in_cycle(it))
                .map(LockUser::from)
                .collect();
            waiters.sort_by_key(|it| it.since);
            let holders = lock.holders.iter().map(LockUser::from).collect();
            (!waiters.is_empty()).then(|| AwaitedLock { lock: name(lock), holders, waiters })
        });
        let mut awaited_locks: Vec<_> = awaited.collect();
        awaited_locks.sort_by_key(|it| it.waiters[0].since);
        let contended = locks.iter().filter(|lock| lock.waits > 0);
        let mut contention: Vec<_> = contended
            .map(|it| Contention {
                lock: name(it),
                waits: it.waits,
                waited_seconds: it.waited.as_secs_f64(),
            })
            .collect();
        contention.sort_by(|a, b| b.waited_seconds.total_cmp(&a.waited_seconds));
        let link = |&Step { lock, waiter, blocker }: &Step<'_, '_>| Link {
            waiter: waiter.into(),
            lock: name(lock),
            blocker: blocker.into(),
            blocker_holds: blocker.since.is_none(),
        };
        let describe = |cycle: &Vec<_>| {
            Some(Deadlock {
                since: Time(halt::began(cycle)?),
                cycle: cycle.iter().map(link).collect(),
            })
        };
        let is_hung = |it: &AwaitedLock| {
            it.waiters[0].since.is_some_and(|it| snapshot.time_since(it.0) > LONG_WAIT)
        };
        let hung_since =
            awaited_locks.first().filter(|it| is_hung(it)).and_then(|it| it.waiters[0].since);
        Self {
            deadlocks: cycles.iter().filter_map(describe).collect(),
            awaited_locks,
            contention,
            hung_since,
        }
    }

    /// Returns when the oldest wait began, if it is known to be a long one.
    pub fn longest_wait(&self) -> Option<SystemTime> {
        self.hung_since.map(|it| it.0)
    }
}
