//! [`LockDetails`]: the deadlocks, stuck locks and contention among a program's instrumented locks.

use std::collections::{HashMap, HashSet};
use std::time::SystemTime;

use inspect_core::reader::{Lock, LockMode, LockUse};
use serde::Serialize;

use super::finding::{Finding, Kind, STALL, is_beyond_recovery, path_name};
use crate::human::{self, Time, ago};
use crate::sources::deadlocks::Step;
use crate::sources::halt;
use crate::sources::snapshot::ProgramSnapshot;

/// The part of a diagnosis that is about instrumented locks.
#[derive(Serialize)]
pub struct LockDetails {
    pub deadlocks: Vec<Deadlock>,
    /// Locks with blocked threads, longest wait first. Threads in a deadlock are left out.
    pub awaited_locks: Vec<AwaitedLock>,
    /// Every lock that a thread has ever waited for, ordered by total waiting time, longest first.
    pub contention: Vec<Contention>,
    /// The locks around receivers that threads have been waiting for.
    #[serde(skip)]
    pub idle_pools: Vec<String>,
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
    #[serde(skip)]
    progress: Progress,
}

/// Whether the queue for a lock moves.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Moving,
    /// The waiters are idle workers, the holder is itself in a deadlock, or handovers are not recorded. None
    /// of those is a finding of its own.
    Explained,
    /// The lock has kept its holder since this time, but has done so for about as long before.
    Slow(SystemTime),
    Stuck(SystemTime),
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
    /// Whether the thread is waiting on a condition variable, which it cannot leave without the lock.
    pub is_on_condvar: bool,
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
            is_on_condvar: it.mode == LockMode::Condition,
            since: it.since.map(Time),
        }
    }
}

/// Names each lock by its path, or else by a source line. Locks that would share a name also get their numbers.
fn names(locks: &[Lock<'_>]) -> HashMap<u64, String> {
    let name = |lock: &Lock<'_>| {
        let taken_at = lock.holders.iter().chain(&lock.waiters).find_map(|it| it.site);
        // A lock that std creates, as in `map(Mutex::new)`, has a line that tells the user nothing.
        let created_at = lock.created_at.filter(|(file, _)| !file.contains("/library/"));
        match (&lock.path, created_at, taken_at) {
            (Some(path), ..) => path_name(path),
            (_, Some((file, line)), _) => format!("the lock (created at {file}:{line})"),
            (.., Some((file, line))) => format!("the lock (used at {file}:{line})"),
            _ => format!("lock #{}", lock.number),
        }
    };
    let mut uses = HashMap::<String, usize>::new();
    for lock in locks {
        *uses.entry(name(lock)).or_default() += 1;
    }
    let unique = |lock: &Lock<'_>| match name(lock) {
        name if lock.path.is_none() && uses[&name] > 1 => {
            name.replacen("the lock", &format!("lock #{}", lock.number), 1)
        }
        name => name,
    };
    locks.iter().map(|lock| (lock.number, unique(lock))).collect()
}

/// Judges a lock whose oldest waiter has waited since `first_wait`.
fn progress(lock: &Lock<'_>, first_wait: SystemTime, end: SystemTime) -> Progress {
    // Older releases do not record handovers, so there the wait is all that is known.
    let since = lock.handed_over.map_or(first_wait, |time| time.max(first_wait));
    let duration = end.duration_since(since).unwrap_or_default();
    if is_beyond_recovery(duration, STALL, lock.longest_hold) {
        Progress::Stuck(since)
    } else if duration >= STALL {
        Progress::Slow(since)
    } else {
        Progress::Moving
    }
}

impl LockDetails {
    /// Examines the locks in `snapshot`. `end` is the last time at which the program is known to have run.
    pub fn new(snapshot: &ProgramSnapshot, end: SystemTime) -> Self {
        let locks = snapshot.contents.locks();
        let names = names(&locks);
        let name = |lock: &Lock<'_>| names[&lock.number].clone();
        let records_handovers = snapshot.records_lock_progress();
        let resumed = snapshot.contents.life().and_then(|life| life.resumed);
        let cycles = snapshot.deadlocks(&locks);
        let deadlocked: HashSet<_> =
            cycles.iter().flatten().map(|step| step.waiter.thread).collect();
        let is_listed = |waiter: &&LockUse<'_>| {
            let is_long =
                waiter.since.is_some_and(|since| since + STALL <= end) || !snapshot.was_running();
            is_long && waiter.mode != LockMode::Condition && !deadlocked.contains(&waiter.thread)
        };
        let awaited = |lock: &Lock<'_>| {
            let mut waiters: Vec<_> =
                lock.waiters.iter().filter(is_listed).map(LockUser::from).collect();
            waiters.sort_by_key(|it| it.since);
            // No lock could change hands while the program was stopped.
            let first_wait =
                waiters.first()?.since?.0.max(resumed.unwrap_or(SystemTime::UNIX_EPOCH));
            // A file that is nearly full may have had no space to record the lock's handovers.
            let is_unknown = records_handovers && lock.handed_over.is_none();
            let is_explained = is_unknown
                || lock.guards_receiver
                || lock.holders.iter().any(|it| deadlocked.contains(&it.thread));
            let progress =
                if is_explained { Progress::Explained } else { progress(lock, first_wait, end) };
            let holders = lock.holders.iter().map(LockUser::from).collect();
            Some(AwaitedLock { lock: name(lock), holders, waiters, progress })
        };
        let mut awaited_locks: Vec<_> = locks.iter().filter_map(awaited).collect();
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
        let pools = locks
            .iter()
            .filter(|lock| lock.guards_receiver && lock.waiters.iter().any(|it| is_listed(&it)));
        Self {
            idle_pools: pools.map(name).collect(),
            deadlocks: cycles.iter().filter_map(describe).collect(),
            awaited_locks,
            contention,
        }
    }

    pub fn findings(&self, now: SystemTime) -> impl Iterator<Item = Finding> {
        let deadlocks = self.deadlocks.iter().map(move |Deadlock { since, cycle }| {
            let headline = format!("Deadlock of {}", human::count(cycle.len(), "thread"));
            Finding::lasting(
                Kind::Deadlock,
                since.0,
                now,
                &headline,
                cycle.iter().flat_map(Link::lines).collect(),
            )
        });
        let stalled = self.awaited_locks.iter().filter_map(move |lock| {
            let (kind, since, headline) = match lock.progress {
                Progress::Stuck(since) => {
                    (Kind::StuckLock, since, "Stuck lock that has not changed hands")
                }
                Progress::Slow(since) => {
                    (Kind::SlowLock, since, "Slow lock, which has been held about this long before")
                }
                Progress::Moving | Progress::Explained => return None,
            };
            Some(Finding::lasting(kind, since, now, headline, lock.lines(now)))
        });
        deadlocks.chain(stalled)
    }

    /// Returns the locks with waiters that have no finding of their own.
    pub fn other_awaited_locks(&self) -> impl Iterator<Item = &AwaitedLock> {
        self.awaited_locks
            .iter()
            .filter(|it| matches!(it.progress, Progress::Moving | Progress::Explained))
    }

    /// Returns the locks for which it is known why a refresh cannot take them.
    pub fn explained_paths(&self) -> impl Iterator<Item = String> {
        let in_cycles = self.deadlocks.iter().flat_map(|it| &it.cycle).map(|link| &link.lock);
        let stalled = self
            .awaited_locks
            .iter()
            .filter(|it| it.progress != Progress::Moving)
            .map(|it| &it.lock);
        in_cycles.chain(stalled).cloned()
    }
}

impl LockUser {
    fn name(&self) -> String {
        match (self.thread.as_str(), self.thread_id) {
            ("", Some(id)) => format!("thread {id}"),
            ("", None) => "a thread".to_owned(),
            (name, Some(id)) => format!("{name} ({id})"),
            (name, None) => name.to_owned(),
        }
    }

    fn at(&self) -> String {
        self.site.as_ref().map(|site| format!(" at {site}")).unwrap_or_default()
    }
}

impl Link {
    fn lines(&self) -> [String; 2] {
        let Self { waiter, lock, blocker, blocker_holds } = self;
        let wants = if waiter.is_on_condvar {
            format!("is on a Condvar{}, and to leave it needs {lock}", waiter.at())
        } else {
            format!(
                "waits {} {lock}{}",
                if waiter.is_reader { "to read" } else { "for" },
                waiter.at()
            )
        };
        let has = match (blocker_holds, blocker.is_reader) {
            (true, false) => format!("which {} took", blocker.name()),
            (true, true) => format!("which {} began to read", blocker.name()),
            (false, _) => format!("behind {}, which asked to write", blocker.name()),
        };
        [format!("{} {wants},", waiter.name()), format!("    {has}{}", blocker.at())]
    }
}

impl AwaitedLock {
    pub fn lines(&self, now: SystemTime) -> Vec<String> {
        let Self { lock, holders, waiters, .. } = self;
        let holds = |it: &LockUser| {
            format!(
                "{lock} is {} by {}{}",
                if it.is_reader { "being read" } else { "held" },
                it.name(),
                it.at()
            )
        };
        let unknown = holders.is_empty().then(|| format!("{lock} has no known holder"));
        let waits = |it: &LockUser| {
            let since =
                it.since.map(|since| format!(", since {}", ago(since.0, now))).unwrap_or_default();
            format!("    {} waits{}{since}", it.name(), it.at())
        };
        holders.iter().map(holds).chain(unknown).chain(waiters.iter().map(waits)).collect()
    }
}
