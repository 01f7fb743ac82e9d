//! The public [`Recorder`] and its settings. Its state is in a [`Registry`].

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::registry::{BucketChooser, Registry};
use crate::inspector::node::Node;
use crate::properties::histogram::Histogram;
use crate::properties::shapes::Exponential;

/// A recorder for the `metrics` crate that publishes every series in the tree.
///
/// Configure it, and then call [`install`](Self::install). Clones share their series and their settings.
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
pub struct Recorder(pub(super) Arc<Registry>);

impl Recorder {
    /// Creates a recorder that publishes its metrics under `node`.
    pub fn new(node: Node) -> Self {
        Self(Arc::new(Registry::new(node)))
    }

    /// Sets the maximum number of series, which is 10,000 by default.
    ///
    /// Updates of further series are discarded, and the inspector's statistics count them as overflows.
    #[must_use]
    pub fn with_limit(self, series: usize) -> Self {
        self.0.limit.store(series, Relaxed);
        self
    }

    /// Exports each series to Prometheus under exactly the name that it was recorded with, as other
    /// recorders do.
    ///
    /// By default, the exported name starts with the path of the recorder's node, and a counter's name ends
    /// in `_total`. This setting does not change where the series are in the tree.
    #[must_use]
    pub fn with_bare_names(self) -> Self {
        self.0.has_bare_names.store(true, Relaxed);
        self
    }

    /// Sets a function that creates each histogram, and so chooses its buckets, given the metric's name.
    ///
    /// The default has 56 buckets whose edges double from 2<sup>-20</sup>, which suits seconds, milliseconds
    /// and bytes alike. As in Prometheus, each bucket includes its upper edge, and a sum is kept.
    ///
    /// `create` may itself record metrics. A histogram that is first recorded from inside it gets the
    /// default buckets.
    #[must_use]
    pub fn with_histograms(
        self,
        create: impl Fn(&str) -> Histogram<Exponential<f64>> + Send + 'static,
    ) -> Self {
        let chooser = Some(Arc::new(BucketChooser::new(Box::new(create))));
        // Drop the previous function after releasing the lock, because its destructor is user code.
        let _old = std::mem::replace(&mut *self.0.chooser.write(), chooser);
        self
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recorder").finish_non_exhaustive()
    }
}
