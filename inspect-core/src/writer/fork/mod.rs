//! Gives the child of a `fork` its own copy of every tree.

pub(super) mod change;
mod handlers;
pub(super) mod mailbox;
pub(crate) mod registry;
