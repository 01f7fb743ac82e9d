//! Inspectors, the ways to make one, and the ways to put a value in one.

pub(crate) mod attach;
pub(crate) mod builder;
mod drop_hook;
mod environment;
pub(crate) mod error;
pub(crate) mod exit_hooks;
pub(crate) mod global;
pub(crate) mod handle;
pub(crate) mod links;
pub(crate) mod live;
pub(crate) mod node;
mod panic_hook;
mod panic_snapshot;
mod post_mortem;
pub(crate) mod publisher;
mod worker;
