//! [`Timer`], a guard that measures the duration of a scope and records it in a histogram.

use std::time::Duration;

use crate::platform::clock;
use crate::platform::stopwatch::Stopwatch;

/// A guard that records the time since its creation in a histogram when it is dropped.
///
/// Create one with [`Histogram::timer`](crate::Histogram::timer), which records microseconds, or with
/// [`Histogram::timer_in`](crate::Histogram::timer_in).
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
#[doc(alias("HistogramTimer", "stopwatch"))]
pub struct Timer<'a, H> {
    histogram: &'a H,
    record: fn(&H, Duration, Duration),
    unit: Duration,
    stopwatch: Stopwatch,
}

impl<'a, H> Timer<'a, H> {
    /// Starts a timer that calls `record(histogram, elapsed, unit)` when it is dropped.
    #[inline]
    pub(super) fn start(
        histogram: &'a H,
        unit: Duration,
        record: fn(&H, Duration, Duration),
    ) -> Self {
        Self { histogram, record, unit, stopwatch: Stopwatch::start() }
    }

    /// Stops the timer without recording anything.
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
