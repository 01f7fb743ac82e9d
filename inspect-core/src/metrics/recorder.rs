//! The recorder, and its settings.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::registry::{BucketChooser, Registry};
use crate::inspector::node::Node;
use crate::properties::histogram::Histogram;
use crate::properties::shapes::Exponential;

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
pub struct Recorder(pub(super) Arc<Registry>);

impl Recorder {
    /// A recorder that publishes under `node`.
    pub fn new(node: Node) -> Self {
        Self(Arc::new(Registry::new(node)))
    }

    /// The most series to publish, in place of 10,000. Further ones are counted as overflows.
    #[must_use]
    pub fn with_limit(self, series: usize) -> Self {
        self.0.limit.store(series, Relaxed);
        self
    }

    /// Has the series exported under the very names that the facade was given, as other recorders
    /// do: with no path before them, and no `_total` added. Their place in the tree is the same.
    #[must_use]
    pub fn with_bare_names(self) -> Self {
        self.0.has_bare_names.store(true, Relaxed);
        self
    }

    /// Chooses each histogram's shape by its name. The default has 56 buckets whose edges double
    /// from 2<sup>-20</sup>, which suits seconds, milliseconds and bytes alike. As in Prometheus, a
    /// bucket includes its upper edge, and a sum is kept.
    ///
    /// `create` may itself use the facade. A histogram that it is the first to record has the default.
    #[must_use]
    pub fn with_histograms(
        self,
        create: impl Fn(&str) -> Histogram<Exponential<f64>> + Send + 'static,
    ) -> Self {
        let chooser = Some(Arc::new(BucketChooser::new(Box::new(create))));
        // The old one is dropped outside the lock.
        let _old = std::mem::replace(&mut *self.0.chooser.write(), chooser);
        self
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recorder").finish_non_exhaustive()
    }
}
