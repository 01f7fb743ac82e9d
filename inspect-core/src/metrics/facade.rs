//! Implements the `metrics` crate's traits for [`Recorder`] and [`Instrument`], once for each supported
//! version.

use super::instrument::{Instrument, Kind};
use super::recorder::Recorder;
use crate::inspector::error::Error;

impl Recorder {
    /// Installs this recorder as the global recorder of both `metrics` 0.24 and 0.25.
    ///
    /// # Errors
    ///
    /// Returns [`Error::RecorderExists`] if either version already has a global recorder. This recorder is
    /// still installed for a version that had none.
    pub fn install(self) -> Result<(), Error> {
        let is_024_installed = metrics_024::set_global_recorder(self.clone()).is_ok();
        let is_025_installed = metrics::set_global_recorder(self).is_ok();
        if is_024_installed && is_025_installed { Ok(()) } else { Err(Error::RecorderExists) }
    }
}

/// Implements the traits of each crate `$facade`. The registry's key cache for that crate has the same name.
macro_rules! facades {
    ($($facade:ident),*) => {$(
        impl $facade::Recorder for Recorder {
            facades!(@kind $facade, Counter, describe_counter, register_counter);
            facades!(@kind $facade, Gauge, describe_gauge, register_gauge);
            facades!(@kind $facade, Histogram, describe_histogram, register_histogram);
        }

        impl $facade::CounterFn for Instrument {
            fn increment(&self, amount: u64) {
                let Self::Counter(counter) = self else { return };
                counter.add(amount);
            }

            fn absolute(&self, count: u64) {
                let Self::Counter(counter) = self else { return };
                counter.raise_to(count);
            }
        }

        impl $facade::GaugeFn for Instrument {
            fn increment(&self, amount: f64) {
                let Self::Gauge(gauge) = self else { return };
                gauge.add(amount);
            }

            fn decrement(&self, amount: f64) {
                $facade::GaugeFn::increment(self, -amount);
            }

            fn set(&self, value: f64) {
                let Self::Gauge(gauge) = self else { return };
                gauge.set(value);
            }
        }

        impl $facade::HistogramFn for Instrument {
            fn record(&self, value: f64) {
                $facade::HistogramFn::record_many(self, value, 1);
            }

            fn record_many(&self, value: f64, times: usize) {
                let Self::Histogram(histogram) = self else { return };
                histogram.record_many(value, times as f64);
            }
        }
    )*};
    (@kind $facade:ident, $kind:ident, $describe:ident, $register:ident) => {
        fn $describe(&self, name: $facade::KeyName, unit: Option<$facade::Unit>, help: $facade::SharedString) {
            self.0.describe(Kind::$kind, name.as_str(), unit.map(|unit| unit.as_str()), &help);
        }

        fn $register(&self, key: &$facade::Key, _: &$facade::Metadata<'_>) -> $facade::$kind {
            let labels = || key.labels().map(|label| (label.key(), label.value())).collect();
            let register = || self.0.register(Kind::$kind, key.name(), labels());
            match self.0.$facade.get_or_register(Kind::$kind, key, register) {
                Some(instrument) => $facade::$kind::from_arc(instrument),
                None => $facade::$kind::noop(),
            }
        }
    };
}

facades!(metrics, metrics_024);
