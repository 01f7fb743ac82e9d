//! Measures short times: by the system's clock, or with the `quanta` feature by the cycle counter.

use std::time::Duration;

use super::clock::{self, Instant};

#[cfg(all(feature = "quanta", not(target_family = "wasm")))]
static CYCLE_COUNTER: std::sync::OnceLock<quanta::Clock> = std::sync::OnceLock::new();

/// Measures the counter's rate, once. That takes milliseconds, so no stopwatch waits for it. The
/// caller keeps forks out meanwhile.
pub(crate) fn calibrate() {
    #[cfg(all(feature = "quanta", not(target_family = "wasm")))]
    CYCLE_COUNTER.get_or_init(quanta::Clock::new);
}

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

    #[inline]
    pub(crate) fn read(&self) -> Duration {
        match *self {
            Self::Clock(started) => clock::instant() - started,
            #[cfg(all(feature = "quanta", not(target_family = "wasm")))]
            Self::Counter(counter, started) => counter.delta(started, counter.raw()),
        }
    }
}
