//! The one thread that keeps live values fresh, for all inspectors.
//!
//! It works in *rounds*. A round refreshes every live value of an inspector, because its period has
//! passed or because a reader has rung its [doorbell](crate::vmo::doorbell).

pub(crate) mod orphans;
pub(crate) mod registry;
mod round;
mod schedule;
pub(crate) mod thread;
