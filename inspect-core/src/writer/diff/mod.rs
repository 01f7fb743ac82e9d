//! Compares a captured value with the tree, and changes what differs.

pub(crate) mod apply;
pub(crate) mod capture;
pub(super) mod chunked;
mod matching;
pub(super) mod tree_guard;
mod unchanged;
