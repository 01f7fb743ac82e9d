//! [`Stopwatch`], which measures short intervals with the monotonic clock or, with the `quanta`
//! feature, with the CPU's cycle counter.

use std::time::Duration;

use super::clock::{self, Instant};

#[cfg(all(feature = "quanta", not(target_family = "wasm")))]
static CYCLE_COUNTER: std::sync::OnceLock<quanta::Clock> = std::sync::OnceLock::new();

/// Measures the cycle counter's rate, once. That takes milliseconds, so stopwatches use the
/// system's clock until it is done. The caller must prevent forks meanwhile.
pub(crate) fn calibrate() {
    #[cfg(all(feature = "quanta", not(target_family = "wasm")))]
    CYCLE_COUNTER.get_or_init(quanta::Clock::new);
}

/// A start time, on whichever clock was available.
#[derive(Debug)]
pub(crate) enum Stopwatch {
    Clock(Instant),
    #[cfg(all(feature = "quanta", not(target_family = "wasm")))]
    Counter(&'static quanta::Clock, u64),
}

impl Stopwatch {
    #[inline]
    pub(crate) fn start() -> Self {
        #[cfg(all(feature = "quanta", not(target_family = "wasm")))]
        if let Some(counter) = CYCLE_COUNTER.get() {
            return Self::Counter(counter, counter.raw());
        }
        Self::Clock(clock::instant())
    }

    /// Returns the time since the start.
    #[inline]
    pub(crate) fn read(&self) -> Duration {
        match *self {
            Self::Clock(started) => clock::instant() - started,
            #[cfg(all(feature = "quanta", not(target_family = "wasm")))]
            Self::Counter(counter, started) => counter.delta(started, counter.raw()),
        }
    }
}
