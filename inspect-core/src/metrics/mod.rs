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

mod distribution;
mod facade;
mod instrument;
mod key_cache;
mod recorder;
mod registry;

pub use recorder::Recorder;
