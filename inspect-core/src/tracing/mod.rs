//! A `tracing` layer that keeps the latest events in the file, where they survive SIGKILL.

mod contents;
mod open_spans;
mod recorder;

pub use recorder::FlightRecorder;
