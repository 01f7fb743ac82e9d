//! Times a scope, into a histogram.

use std::time::Duration;

use crate::platform::clock;
use crate::platform::stopwatch::Stopwatch;

/// Records in a histogram how long it lived.
///
/// ```
/// let latency_us = inspect_core::Histogram::exponential(0, 10, 2, 20);
/// {
///     let _timer = latency_us.timer();
///     // The work to time.
/// }
/// assert_eq!(latency_us.counts().iter().sum::<u64>(), 1);
/// ```
#[derive(Debug)]
#[must_use = "the time is recorded when this is dropped; bind it to a name"]
pub struct Timer<'a, H> {
    histogram: &'a H,
    record: fn(&H, Duration, Duration),
    unit: Duration,
    stopwatch: Stopwatch,
}

impl<'a, H> Timer<'a, H> {
    /// `record` takes the time elapsed, and the unit.
    #[inline]
    pub(super) fn start(
        histogram: &'a H,
        unit: Duration,
        record: fn(&H, Duration, Duration),
    ) -> Self {
        Self { histogram, record, unit, stopwatch: Stopwatch::start() }
    }

    /// Ends the timer without recording anything.
    pub fn cancel(self) {
        std::mem::forget(self);
    }
}

impl<H> Drop for Timer<'_, H> {
    #[inline]
    fn drop(&mut self) {
        if clock::EXISTS {
            (self.record)(self.histogram, self.stopwatch.read(), self.unit);
        }
    }
}
