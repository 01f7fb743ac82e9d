//! The optional features.

#[cfg(all(feature = "metrics", feature = "prometheus"))]
mod differential;
#[cfg(all(feature = "metrics", feature = "prometheus"))]
mod metrics;
#[cfg(feature = "prometheus")]
mod prometheus;
#[cfg(feature = "tracing")]
mod tracing;
#[cfg(feature = "prometheus")]
#[cfg(not(inspect_backend = "private"))]
mod workers;
