//! How a reader with no socket and no write permission asks for a refresh: the writer's side.
//!
//! | word | holds | who sleeps on it |
//! |---|---|---|
//! | bell | Zero while nobody listens. Only the writer's process changes it. | The refresher |
//! | rounds | The starts and ends of refreshes, so it is odd during one. | Readers |
//!
//! A reader can wake the bell's sleeper, and leaves no trace if there is none. So it keeps ringing
//! until it sees a round start, and then waits for that one to end.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::memory_handle::MemoryHandle;
use crate::format::Index;
use crate::platform::futex;

const DEFAULT_PERIOD: Duration = Duration::from_secs(1);

/// The count at which a round has ended that began after the count was `now`.
pub(crate) fn end_of_next_round(now: u64) -> u64 {
    now.wrapping_add(2 + now % 2)
}

pub(crate) struct Doorbell {
    memory: MemoryHandle,
    bell: Index,
    rounds: Index,
    period: OnceLock<Duration>,
}

impl Doorbell {
    pub(crate) fn new(memory: MemoryHandle, bell: Index, rounds: Index) -> Self {
        Self { memory, bell, rounds, period: OnceLock::new() }
    }

    /// Called before the writer is shared. Zero means no refresh but when asked.
    pub(crate) fn set_period(&self, period: Duration) {
        self.period.get_or_init(|| period);
    }

    /// The time between refreshes that nobody has asked for.
    pub(crate) fn period(&self) -> Option<Duration> {
        Some(*self.period.get().unwrap_or(&DEFAULT_PERIOD)).filter(|period| !period.is_zero())
    }

    pub(crate) fn bell(&self) -> &AtomicU64 {
        &self.memory.words()[self.bell.word() + 1]
    }

    pub(crate) fn rounds(&self) -> &AtomicU64 {
        &self.memory.words()[self.rounds.word() + 1]
    }

    pub(crate) fn is_heard(&self) -> bool {
        self.bell().load(Relaxed) != 0
    }

    /// Wakes the refresher, or keeps it from going to sleep. The bell counts as heard from now on.
    pub(crate) fn ring(&self) {
        self.bell().fetch_add(1, SeqCst);
        futex::wake_all(self.bell());
    }

    /// The same, but it tells readers not to wait for an answer.
    pub(crate) fn silence(&self) {
        self.bell().store(0, SeqCst);
        futex::wake_all(self.bell());
    }

    pub(crate) fn start_round(&self) {
        // The child of a fork may have inherited a round that never ended.
        self.rounds().store(end_of_next_round(self.rounds().load(Relaxed)) - 1, SeqCst);
    }

    pub(crate) fn end_round(&self) {
        self.rounds().fetch_add(1, SeqCst);
        futex::wake_all(self.rounds());
    }
}
