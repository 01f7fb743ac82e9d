//! Encodes snapshots in Prometheus's text exposition format 0.0.4, or in OpenMetrics 1.0.
//!
//! Use this module in a program that has its own HTTP server. [`encode`] converts one snapshot, and
//! an [`Encoder`] combines several and has options. Other programs need none of it, because
//! `inspect serve` exports their files.
//!
//! A [`Counter`](crate::Counter) becomes a counter, any other number or Boolean becomes a gauge,
//! and an enum's variant becomes a `state` label. A metric is named after its path in the tree.
//! Collection keys, the program's name and its pid become labels.
//!
//! ```
//! use inspect_core::{Attach, Counter, Family, Inspector, prometheus};
//!
//! let inspector = Inspector::new();
//! let hits = Family::<String, Counter>::new().attach_to(inspector.root(), "hits");
//! hits.get_or_default("/login").inc();
//!
//! let text = prometheus::encode(&inspector.snapshot());
//! assert!(text.contains("# TYPE hits_total counter\n") && text.contains(r#"hits="/login"} 1"#));
//! ```

mod built_ins;
mod collect;
mod data_quality;
mod encoder;
mod histograms;
mod identity;
mod label_names;
mod names;
mod samples;
mod syntax;
mod worker_totals;

pub use encoder::{Encoder, encode};
pub use identity::Workers;
pub use syntax::{CONTENT_TYPE, Syntax};
