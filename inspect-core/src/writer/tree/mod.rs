//! The writer's own copy of the tree, from which the file's blocks follow.

mod aliases;
pub(crate) mod anchor;
pub(super) mod arena;
mod claims;
mod content;
pub(super) mod entry;
mod placement;
mod removal;
mod retry;
pub(super) mod state;
pub(crate) mod texts;
