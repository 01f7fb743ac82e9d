//! Compares a captured value with the tree, and changes only what differs.
//!
//! The walk over a value produces a [`Capture`](capture::Capture): a flat list with one *line* for each
//! node or property. [`apply`](apply::apply) steps through those lines and the tree's entries side by
//! side. Usually the names and their order are as they were last time, and the fast paths in
//! [`unchanged`] do most of the work. If they are not, [`matching`] reorders the entries to fit the
//! lines.
//!
//! This code reaches the tree through a [`TreeGuard`](tree_guard::TreeGuard). For a small value that is
//! a plain `&mut Tree`. For a large one it is a [`ChunkedUpdate`](chunked::ChunkedUpdate), which lets
//! other threads take the writer lock between steps.

pub(crate) mod apply;
pub(crate) mod capture;
pub(super) mod chunked;
mod matching;
pub(super) mod tree_guard;
mod unchanged;
