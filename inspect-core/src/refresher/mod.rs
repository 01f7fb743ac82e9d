//! The refresher: one background thread that keeps the live values of all inspectors up to date.
//!
//! It works in *rounds*. A round refreshes every live value of an inspector, because the
//! inspector's period has passed or because a reader has rung its [doorbell](crate::vmo::doorbell).
//!
//! [`registry`] lists the live values. The loop in [`thread`] sleeps until the [`schedule`] or a
//! reader calls for a [`round`]. [`orphans`] keeps the values' destructors off this thread.

pub(crate) mod orphans;
pub(crate) mod registry;
mod round;
mod schedule;
pub(crate) mod thread;
