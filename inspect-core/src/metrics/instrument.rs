//! [`Instrument`], which stores the value of one series of the `metrics` crate.

use super::distribution::{Buckets, Distribution};
use crate::mirror::slot::{Inspect, Slot};
use crate::properties::histogram::Histogram;
use crate::properties::scalars::{Counter, DoubleProperty};

/// The three kinds of metric that the `metrics` crate has.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Counter,
    Gauge,
    Histogram,
}

impl Kind {
    pub(super) const COUNT: usize = 3;
}

/// The value of one series. The `metrics` crate's handles point to it, and update the file through it.
pub(super) enum Instrument {
    Counter(Counter),
    Gauge(DoubleProperty),
    Histogram(Box<Distribution>),
}

impl Instrument {
    /// Creates an instrument at zero. A histogram gets the default buckets if `choose_buckets` returns
    /// `None`.
    pub(super) fn new(kind: Kind, choose_buckets: impl FnOnce() -> Option<Buckets>) -> Self {
        let default = || Histogram::exponential_f64(0.0, 1.0 / f64::from(1 << 20), 2.0, 56);
        match kind {
            Kind::Counter => Self::Counter(Counter::new()),
            Kind::Gauge => Self::Gauge(DoubleProperty::default()),
            Kind::Histogram => Self::Histogram(Box::new(Distribution::new(
                choose_buckets().unwrap_or_else(default),
            ))),
        }
    }
}

impl Inspect for Instrument {
    fn mirror(&self, slot: Slot<'_>) {
        match self {
            Self::Counter(counter) => counter.mirror(slot),
            Self::Gauge(gauge) => gauge.mirror(slot),
            Self::Histogram(histogram) => histogram.mirror(slot),
        }
    }
}
