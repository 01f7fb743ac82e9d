//! A recorder for the [`metrics`] facade, versions 0.24 and 0.25.
//!
//! A metric without labels is a property. One with labels is a node, with a property for each set
//! of labels; the Prometheus encoder turns those back into labels.
//!
//! ```
//! use inspect_core::{Inspector, assert_tree, metrics::Recorder};
//!
//! let inspector = Inspector::new();
//! Recorder::new(inspector.root().child("metrics")).install()?;
//!
//! metrics::counter!("requests", "method" => "GET").increment(1);
//! metrics::gauge!("load").set(0.5);
//! assert_tree!(inspector, { metrics: { requests: { r#"method="GET""#: 1 }, load: 0.5 } });
//! # Ok::<(), inspect_core::Error>(())
//! ```

mod facade;
mod registry;

use std::fmt;
use std::sync::Arc;

use crate::lock::Lock;
use crate::{Error, Exponential, Histogram, Node};
use registry::Registry;

/// Publishes everything that is recorded through the `metrics` facade. Clones share their state.
///
/// ```
/// use inspect_core::{Histogram, Inspector, metrics::Recorder};
///
/// # let inspector = Inspector::new();
/// let recorder = Recorder::new(inspector.root().child("metrics"))
///     .with_limit(1_000)
///     .with_histograms(|_name| Histogram::exponential_f64(0.0, 0.001, 2.0, 16));
/// metrics::with_local_recorder(&recorder, || metrics::histogram!("latency").record(0.02));
/// ```
#[derive(Clone)]
pub struct Recorder(Arc<Lock<Registry>>);

impl Recorder {
    /// A recorder that publishes under `node`.
    pub fn new(node: Node) -> Self {
        Self(Arc::new(Lock::new(Registry::new(node))))
    }

    /// The most series to publish, in place of 10,000. Further ones are counted as overflows.
    #[must_use]
    pub fn with_limit(self, series: usize) -> Self {
        self.0.lock().into_iter().for_each(|mut registry| registry.limit = series);
        self
    }

    /// Chooses each histogram's shape by its name. The default has 56 buckets whose edges double
    /// from 2<sup>-20</sup>, which suits seconds, milliseconds and bytes alike.
    #[must_use]
    pub fn with_histograms(
        self,
        create: impl Fn(&str) -> Histogram<Exponential<f64>> + Send + 'static,
    ) -> Self {
        if let Some(mut registry) = self.0.lock() {
            registry.create_histogram = Box::new(create);
        }
        self
    }

    /// Becomes the global recorder of both versions of the facade.
    ///
    /// # Errors
    ///
    /// If either has one already.
    pub fn install(self) -> Result<(), Error> {
        let is_installed = metrics_024::set_global_recorder(self.clone()).is_ok()
            & metrics::set_global_recorder(self).is_ok();
        if is_installed { Ok(()) } else { Err(Error::RecorderExists) }
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recorder").finish_non_exhaustive()
    }
}
