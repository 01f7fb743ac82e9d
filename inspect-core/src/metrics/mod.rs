//! A recorder that publishes everything recorded through the [`metrics`] crate, versions 0.24 and 0.25.
//!
//! Install a [`Recorder`] to see the metrics of libraries that use that facade. In your own code, this
//! crate's types, such as [`Counter`](crate::Counter), are cheaper than the facade's macros, which look the
//! metric up on every call.
//!
//! A metric without labels becomes a property. A metric with labels becomes a node that has a property for
//! each set of labels, and the Prometheus encoder turns those names back into labels.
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

mod distribution;
mod facade;
mod instrument;
mod key_cache;
mod recorder;
mod registry;

pub use recorder::Recorder;
