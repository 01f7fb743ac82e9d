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
use crate::platform::activity::{OwnMemory, ThreadActivity, Wait};
use crate::platform::steady;

/// parking_lot keeps the address of the lock that a thread waits for within this many words of the
/// thread's futex.
const PARKING_RECORD_WORDS: usize = 6;

/// Where the waiters of a kind of lock sleep.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "parking_lot"), allow(dead_code))]
pub(crate) enum Waiters {
    /// On a futex inside std's mutex.
    InMutex,
    /// On one of two adjacent futexes inside std's `RwLock`. The first counts the readers.
    InRwLock,
    /// Each on a futex of its own. parking_lot's mutex is a byte, with a bit that says if there are any.
    ParkedOnMutex,
    /// Each on a futex of its own. parking_lot's `RwLock` is a word, with two such bits and then a count of
    /// readers.
    ParkedOnRwLock,
    /// They cannot be seen, as an async lock's cannot, or need not be, because the lock records them.
    Elsewhere,
}

/// A thread that sleeps on a lock with no timeout. One with a timeout wakes whether or not the lock moves.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Sleeper {
    thread: u32,
    cpu_time: Duration,
    /// The lock's readers. They can leave one by one without waking anybody, and that is progress too.
    readers: usize,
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
    /// Sorted by id.
    threads: Vec<Sleeper>,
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

    fn set_sleepers(&mut self, mut threads: Vec<Sleeper>, now: u64) {
        threads.sort_unstable();
        let is_unwoken = |thread: &Sleeper| threads.binary_search(thread).is_ok();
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

    /// Returns the lock's number of readers, if a thread that sleeps on `futex` is waiting for this lock.
    fn readers_at_futex(&self, futex: usize, memory: Option<&OwnMemory>) -> Option<usize> {
        const READERS: u32 = (1 << 30) - 1;
        let state = futex.checked_sub(size_of::<u32>()).filter(|at| self.addresses.contains(at));
        let read_state = || Some(u32::from_ne_bytes(memory?.read(state?)?));
        match self.waiters {
            Waiters::InMutex => Some(0),
            Waiters::InRwLock => Some((read_state().unwrap_or(0) & READERS) as usize),
            _ => None,
        }
    }

    /// Returns the lock's number of readers, if `key` is what parking_lot notes for a thread that waits for
    /// this lock. Any pointer can look like a key, so the lock must also say that it has waiters.
    fn readers_at_key(&self, key: usize, memory: &OwnMemory) -> Option<usize> {
        match self.waiters {
            Waiters::ParkedOnMutex => (memory.read(key)? == [0b11]).then_some(0),
            Waiters::ParkedOnRwLock => {
                let state = usize::from_ne_bytes(memory.read(key & !1)?);
                (state & 0b11 != 0).then_some(state >> 4)
            }
            _ => None,
        }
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

/// Updates the sleepers of each of `locks`, which are sorted by address. `threads` is `None` if the system
/// does not say what threads wait for.
pub(super) fn find_sleepers(
    locks: &mut [&mut HeldLock],
    threads: Option<(&[ThreadActivity], &[Wait])>,
    now: u64,
) {
    let Some((threads, waits)) = threads else {
        for lock in locks {
            lock.sleepers = None;
        }
        return;
    };
    let needs_memory = locks.iter().any(|lock| lock.waiters != Waiters::InMutex);
    let has_parked = locks
        .iter()
        .any(|lock| matches!(lock.waiters, Waiters::ParkedOnMutex | Waiters::ParkedOnRwLock));
    let memory = if needs_memory { OwnMemory::open() } else { None };
    let lock_at = |address: usize| {
        let at = locks.partition_point(|lock| lock.addresses.start <= address).checked_sub(1)?;
        locks[at].addresses.contains(&address).then_some(at)
    };
    let in_lock = |futex: usize| {
        let at = lock_at(futex)?;
        Some((at, locks[at].readers_at_futex(futex, memory.as_ref())?))
    };
    let parked = |futex: usize| {
        const WORD: usize = size_of::<usize>();
        let memory = memory.as_ref()?;
        let first = (futex / WORD).saturating_sub(PARKING_RECORD_WORDS);
        (first..=first + 2 * PARKING_RECORD_WORDS).find_map(|word| {
            let key = usize::from_ne_bytes(memory.read(word * WORD)?);
            let at = lock_at(key)?;
            Some((at, locks[at].readers_at_key(key, memory)?))
        })
    };
    let mut sleepers = HashMap::<usize, Vec<_>>::new();
    for (thread, &wait) in threads.iter().zip(waits) {
        let Wait::Futex(futex) = wait else { continue };
        if let Some((at, readers)) =
            in_lock(futex).or_else(|| if has_parked { parked(futex) } else { None })
        {
            sleepers.entry(at).or_default().push(Sleeper {
                thread: thread.id,
                cpu_time: thread.cpu_time,
                readers,
            });
        }
    }
    for (at, lock) in locks.iter_mut().enumerate() {
        lock.set_sleepers(sleepers.remove(&at).unwrap_or_default(), now);
    }
}
