//! The time of day, and bounded waits.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use rustix::time::{ClockId, clock_gettime};

pub(crate) fn now() -> SystemTime {
    SystemTime::now()
}

pub(crate) fn unix_nanos() -> u64 {
    now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as u64)
}

/// The same, to a few milliseconds, at a fraction of the cost.
#[inline]
pub(crate) fn coarse_unix_nanos() -> u64 {
    nanos_of(ClockId::RealtimeCoarse)
}

/// The processor time that this thread has used.
pub(crate) fn thread_time() -> Duration {
    Duration::from_nanos(nanos_of(ClockId::ThreadCPUTime))
}

#[inline]
fn nanos_of(clock: ClockId) -> u64 {
    let time = clock_gettime(clock);
    (time.tv_sec as u64).wrapping_mul(1_000_000_000).wrapping_add(time.tv_nsec as u64)
}

/// A reading of the clock that never steps.
pub(crate) fn instant() -> Instant {
    Instant::now()
}

/// Repeats `attempt` until it succeeds or `patience` has passed.
pub(crate) fn poll<T>(patience: Duration, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let (mut backoff, mut started) = (Backoff::default(), None);
    loop {
        if let Some(result) = attempt() {
            return Some(result);
        }
        if instant() - *started.get_or_insert_with(instant) >= patience {
            return None;
        }
        backoff.pause();
    }
}

/// Pauses between attempts: first by spinning, then by yielding, and then by sleeping for up to a
/// millisecond, so that a thread of lower priority gets to finish too.
#[derive(Default)]
pub(crate) struct Backoff(u32);

impl Backoff {
    pub(crate) fn pause(&mut self) {
        match self.0 {
            round @ 0..7 => (0..1 << round).for_each(|_| std::hint::spin_loop()),
            7..24 => std::thread::yield_now(),
            round => std::thread::sleep(Duration::from_micros(20) * (round - 23).min(50)),
        }
        self.0 = self.0.saturating_add(1);
    }
}
