//! A `tracing` layer that keeps the latest events in the file, where they survive a crash or SIGKILL.
//!
//! Attach one clone of a [`FlightRecorder`], and add another to your subscriber. Attaching returns a guard
//! that removes the events when dropped, so the example [leaks](crate::Inspected::leak) it. Give the layer
//! its own level filter. Without one it records every event, and the TRACE events of other crates soon
//! evict the ones that you want. A filter on your `fmt` layer does not apply to it.
//!
//! ```no_run
//! use inspect_core::{Attach, Inspected, tracing::FlightRecorder};
//! use tracing_subscriber::{filter::LevelFilter, fmt, prelude::*};
//!
//! let recorder = FlightRecorder::new(200);
//! Inspected::leak(recorder.clone().attach("log")); // stays in the file after exit
//!
//! tracing_subscriber::registry()
//!     .with(fmt::layer().with_filter(LevelFilter::WARN)) // your existing logging
//!     .with(recorder.with_filter(LevelFilter::INFO))
//!     .init();
//! ```
//!
//! The filter applies to spans too, so with `INFO` the recorder does not see a `debug_span!` or its fields.
//! To choose a level for each crate, filter with `tracing_subscriber::filter::Targets` instead.
//!
//! `inspect why` prints the last events, and `inspect myapp log/events` shows them all.

mod contents;
mod open_spans;
mod recorder;

pub use recorder::FlightRecorder;
