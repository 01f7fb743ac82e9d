//! A futex doorbell, with which a reader that has no socket and no write permission requests a
//! refresh. [`Doorbell`] is the writer's side. It consists of four words in the file:
//!
//! | word | holds | who sleeps on it |
//! |---|---|---|
//! | bell | Zero while nobody listens. Only the writer's process changes it. | The refresher |
//! | rounds | A count of the starts and ends of refresh rounds, so it is odd during one. | Readers |
//! | due | When the refresher will next wake, or zero while it is awake. A program that lets this time pass has been stopped. | Nobody |
//! | resumed | When the refresher last woke far too late. Nothing that stood still before then counts as stuck. | Nobody |
//!
//! A reader rings by waking the bell's futex, which has no effect unless the refresher (the
//! writer's background thread) is waiting on it. In one *round*, the refresher republishes the
//! values that cannot publish their own changes. The reader keeps ringing until it sees a round
//! start, and then waits for that round to end.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::memory_handle::MemoryHandle;
use crate::format::Index;
use crate::platform::{futex, steady};

const DEFAULT_PERIOD: Duration = Duration::from_secs(1);

/// Returns the value that the rounds word will have once a round has both started and ended, given
/// that its value is `now`.
pub(crate) fn end_of_next_round(now: u64) -> u64 {
    now.wrapping_add(2 + now % 2)
}

/// The location of one inspector's doorbell words, and its refresh period.
pub(crate) struct Doorbell {
    memory: MemoryHandle,
    bell: Index,
    rounds: Index,
    due: Index,
    resumed: Index,
    period: OnceLock<Duration>,
}

impl Doorbell {
    pub(crate) fn new(memory: MemoryHandle, [bell, rounds, due, resumed]: [Index; 4]) -> Self {
        Self { memory, bell, rounds, due, resumed, period: OnceLock::new() }
    }

    /// Sets the refresh period, before the writer is shared. Zero means refreshing only on request.
    pub(crate) fn set_period(&self, period: Duration) {
        self.period.get_or_init(|| period);
    }

    /// Returns the time between periodic refreshes, or `None` if there are none.
    pub(crate) fn period(&self) -> Option<Duration> {
        Some(*self.period.get().unwrap_or(&DEFAULT_PERIOD)).filter(|period| !period.is_zero())
    }

    pub(crate) fn bell(&self) -> &AtomicU64 {
        &self.memory.words()[self.bell.word() + 1]
    }

    pub(crate) fn rounds(&self) -> &AtomicU64 {
        &self.memory.words()[self.rounds.word() + 1]
    }

    /// Tells readers that the refresher will wake within `time`, or with `None` that it is awake.
    pub(crate) fn promise_to_wake(&self, time: Option<Duration>) {
        let due = time.map_or(0, |time| steady::now().saturating_add(time.as_nanos() as u64));
        self.memory.words()[self.due.word() + 1].store(due, Relaxed);
    }

    /// Tells readers that the process has just been resumed after a stop.
    pub(crate) fn note_resumed(&self) {
        self.memory.words()[self.resumed.word() + 1].store(steady::now(), Relaxed);
    }

    /// Returns whether a refresher is listening to this doorbell.
    pub(crate) fn is_heard(&self) -> bool {
        self.bell().load(Relaxed) != 0
    }

    /// Wakes the refresher, or keeps it from going to sleep. This also makes the bell nonzero,
    /// which tells readers that someone is listening.
    pub(crate) fn ring(&self) {
        self.bell().fetch_add(1, SeqCst);
        futex::wake_all(self.bell());
    }

    /// Zeroes the bell, which tells readers not to wait for a refresh, and wakes the refresher.
    pub(crate) fn silence(&self) {
        self.bell().store(0, SeqCst);
        self.promise_to_wake(None);
        futex::wake_all(self.bell());
    }

    /// Advances the rounds word to the next odd number.
    pub(crate) fn start_round(&self) {
        // The child of a fork may have inherited a round that never ended.
        self.rounds().store(end_of_next_round(self.rounds().load(Relaxed)) - 1, SeqCst);
    }

    /// Makes the rounds word even, and wakes the readers that are waiting for the round.
    pub(crate) fn end_round(&self) {
        self.rounds().fetch_add(1, SeqCst);
        futex::wake_all(self.rounds());
    }
}
