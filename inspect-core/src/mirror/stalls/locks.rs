//! [`HeldLock`], which tells whether a lock from another crate is busy or stuck.
//!
//! That the refresher never finds a lock free proves nothing, since a busy lock can be taken again at once.
//! But each release of a contended lock wakes one of its waiters. So if threads sleep on a lock and none of
//! them has run, the lock has not been released. Linux says on which futex a thread sleeps. Where the
//! system does not, the only evidence is that no thread at all has run.

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use super::evidence::{Period, Stall, Update};
use super::quiet::Quiet;
use crate::format::receivers::is_around_receiver;
use crate::format::stall::StallKind;
use crate::platform::activity::{self, OwnMemory, ThreadActivity};
use crate::platform::steady;

/// parking_lot keeps the address of the lock that a thread waits for within this many words of the
/// thread's futex.
const PARKING_RECORD_WORDS: usize = 6;

/// Where the waiters of a kind of lock sleep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waiters {
    /// On a futex inside the lock, as for std's locks.
    InLock,
    /// Each on a futex of its own, as for parking_lot's locks.
    #[cfg_attr(not(feature = "parking_lot"), allow(dead_code))]
    Parked,
    /// They cannot be seen, as an async lock's cannot, or need not be, because the lock records them.
    Elsewhere,
}

/// What is known of a lock that the refresher has found held.
pub(super) struct HeldLock {
    addresses: Range<usize>,
    waiters: Waiters,
    is_around_receiver: bool,
    /// The consecutive readings that found the lock held, or `None` if the last one did not.
    held: Option<Period>,
    /// The threads that slept on the lock at the last look, or `None` if that is not known.
    sleepers: Option<Sleepers>,
    /// The length of the longest stall that has ended, in nanoseconds, and when one last did.
    longest_before: (u64, u64),
}

struct Sleepers {
    /// Each thread's id and CPU time, sorted by id.
    threads: Vec<(u32, Duration)>,
    /// The period in which there have been sleepers, and none has run.
    unwoken: Period,
}

impl HeldLock {
    pub(super) fn new(addresses: Range<usize>, waiters: Waiters, lock_type: &str) -> Self {
        let is_around_receiver = is_around_receiver(lock_type);
        Self {
            addresses,
            waiters,
            is_around_receiver,
            held: None,
            sleepers: None,
            longest_before: (0, 0),
        }
    }

    /// Adds a reading that found the lock held. `process` follows all of the program's threads.
    pub(super) fn note_held(&mut self, process: &Quiet, now: u64) -> Update {
        let held = *self.held.insert(Period { until: now, ..self.held.unwrap_or(Period::at(now)) });
        if self.waiters == Waiters::Elsewhere && !self.is_around_receiver {
            return Update::None;
        }
        self.stall(held, process).map_or(Update::Clear, Update::Set)
    }

    pub(super) fn note_acquired(&mut self) -> Update {
        if self.held.take().is_none() {
            return Update::None;
        }
        self.end_stall(steady::now());
        Update::Clear
    }

    pub(super) fn has_stalled_before(&self) -> bool {
        self.longest_before.0 > 0
    }

    pub(super) fn last_seen(&self) -> u64 {
        self.held.map_or(self.longest_before.1, |held| held.until)
    }

    pub(super) fn is_suspect(&self, test: impl Fn(Period) -> bool) -> bool {
        self.waiters != Waiters::Elsewhere
            && !self.is_around_receiver
            && self.held.is_some_and(test)
    }

    fn end_stall(&mut self, now: u64) {
        if let Some(Sleepers { unwoken, .. }) = self.sleepers.take() {
            self.longest_before = (self.longest_before.0.max(unwoken.nanos()), now);
        }
    }

    fn set_sleepers(&mut self, mut threads: Vec<(u32, Duration)>, now: u64) {
        threads.sort_unstable();
        let is_unwoken = |thread: &(u32, Duration)| threads.binary_search(thread).is_ok();
        let unwoken = match &self.sleepers {
            Some(old) if !old.threads.is_empty() && old.threads.iter().all(is_unwoken) => {
                Period { until: now, ..old.unwoken }
            }
            _ => {
                self.end_stall(now);
                Period::at(now)
            }
        };
        self.sleepers = Some(Sleepers { threads, unwoken });
    }

    fn stall(&self, held: Period, process: &Quiet) -> Option<Stall> {
        let (kind, period) = match &self.sleepers {
            _ if self.is_around_receiver => (StallKind::LockAroundReceiver, held),
            Some(Sleepers { threads, unwoken }) => {
                let threads = threads.len().try_into().unwrap_or(u16::MAX);
                (StallKind::LockWithSleepers { threads }, *unwoken)
            }
            None => (StallKind::LockInSleepingProcess, process.after(held.since)),
        };
        (period.nanos() > 0).then_some(Stall {
            kind,
            period,
            longest_before: self.longest_before.0,
        })
    }
}

/// Updates the sleepers of each of `locks`. `threads` is `None` if the system does not list them.
pub(super) fn find_sleepers(
    locks: &mut [&mut HeldLock],
    threads: Option<&[ThreadActivity]>,
    now: u64,
) {
    if locks.is_empty() {
        return;
    }
    let Some((threads, futexes)) = threads.and_then(|it| Some((it, activity::futexes_of(it)?)))
    else {
        locks.iter_mut().for_each(|lock| lock.sleepers = None);
        return;
    };
    let has_parked = locks.iter().any(|lock| lock.waiters == Waiters::Parked);
    let memory = if has_parked { OwnMemory::open() } else { None };
    // `locks` is sorted by address.
    let lock_at = |address: usize, waiters: Waiters| {
        let at = locks.partition_point(|lock| lock.addresses.start <= address).checked_sub(1)?;
        (locks[at].waiters == waiters && locks[at].addresses.contains(&address)).then_some(at)
    };
    let parked_on = |futex: usize| {
        let word = size_of::<usize>();
        let first = (futex / word).saturating_sub(PARKING_RECORD_WORDS);
        let mut nearby = first..=first + 2 * PARKING_RECORD_WORDS;
        nearby.find_map(|at| lock_at(memory.as_ref()?.word_at(at * word)?, Waiters::Parked))
    };
    let mut sleepers = HashMap::<usize, Vec<_>>::new();
    for (thread, futex) in threads.iter().zip(futexes) {
        let Some(futex) = futex else { continue };
        if let Some(at) = lock_at(futex, Waiters::InLock).or_else(|| parked_on(futex)) {
            sleepers.entry(at).or_default().push((thread.id, thread.cpu_time));
        }
    }
    for (at, lock) in locks.iter_mut().enumerate() {
        lock.set_sleepers(sleepers.remove(&at).unwrap_or_default(), now);
    }
}
