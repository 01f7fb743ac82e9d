//! Inspectors, the ways to make one, and the ways to put a value in one.

pub(crate) mod attach;
pub(crate) mod builder;
pub(crate) mod endings;
mod environment;
pub(crate) mod error;
mod farewell;
pub(crate) mod global;
pub(crate) mod handle;
pub(crate) mod links;
pub(crate) mod live;
pub(crate) mod node;
mod panic;
mod panic_hook;
mod post_mortem;
pub(crate) mod publisher;
mod worker;
