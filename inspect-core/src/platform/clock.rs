//! Clocks, sleeping, and polling with a timeout and [`Backoff`]. These also work in a browser,
//! where `std` has no clock.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::system;

/// Whether the platform has a clock. In a browser, `std` panics if asked for the time or to sleep.
pub(crate) const EXISTS: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

cfg_if::cfg_if! {
    if #[cfg(all(target_family = "wasm", target_os = "unknown"))] {
        pub(crate) type Instant = Duration;

        /// Fakes a monotonic clock that advances by a microsecond per call, so that timeouts still
        /// expire.
        pub(crate) fn instant() -> Instant {
            use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
            static READINGS: AtomicU64 = AtomicU64::new(0);
            Duration::from_micros(READINGS.fetch_add(1, Relaxed))
        }
    } else {
        pub(crate) use std::time::Instant;

        /// Reads the monotonic clock.
        pub(crate) fn instant() -> Instant {
            Instant::now()
        }
    }
}

/// Returns std's own `Instant`, unless the platform has no clock.
#[allow(unused_qualifications, reason = "in a browser, `Instant` is another type")]
pub(crate) fn system_instant() -> Option<std::time::Instant> {
    EXISTS.then(std::time::Instant::now)
}

/// Returns the wall-clock time, or the Unix epoch if the platform has no clock.
pub(crate) fn now() -> SystemTime {
    if EXISTS { SystemTime::now() } else { UNIX_EPOCH }
}

pub(crate) fn sleep(time: Duration) {
    if EXISTS {
        std::thread::sleep(time);
    }
}

pub(crate) fn unix_nanos() -> u64 {
    to_unix_nanos(now())
}

pub(crate) fn to_unix_nanos(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as u64)
}

pub(crate) fn from_unix_nanos(nanos: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_nanos(nanos)
}

/// Runs `work`, and returns the CPU time that it took, or the elapsed time if that is unavailable.
pub(crate) fn cost_of(work: impl FnOnce()) -> Duration {
    let before = system::thread_time();
    let started = instant();
    work();
    let used =
        before.zip(system::thread_time()).map(|(before, after)| after.saturating_sub(before));
    used.unwrap_or_else(|| instant().max(started) - started)
}

/// Repeats `attempt` until it succeeds or `timeout` has passed.
pub(crate) fn poll<T>(timeout: Duration, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let mut backoff = Backoff::default();
    let mut started = None;
    loop {
        if let Some(result) = attempt() {
            return Some(result);
        }
        if instant() - *started.get_or_insert_with(instant) >= timeout {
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
            round @ 0..7 => {
                for _ in 0..1 << round {
                    std::hint::spin_loop();
                }
            }
            7..24 => std::thread::yield_now(),
            round => sleep(Duration::from_micros(20) * (round - 23).min(50)),
        }
        self.0 = self.0.saturating_add(1);
    }
}
