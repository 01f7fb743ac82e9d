//! Writes snapshots in Prometheus's text exposition format, version 0.0.4, or in OpenMetrics 1.0.
//!
//! A [`Counter`](crate::Counter) is a counter, any other number or Boolean is a gauge, and an
//! enum's variant is a `state` label. A metric is named by its path; collection keys, the program
//! and its pid are labels.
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
