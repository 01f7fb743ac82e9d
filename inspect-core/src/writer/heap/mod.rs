//! The file's blocks: allocating them, filling them, and linking them into the file's tree.
//!
//! Stores are in an order that leaves a readable file after each one.

pub(super) mod allocator;
pub(super) mod blocks;
pub(super) mod chains;
mod free_lists;
pub(super) mod pages;
pub(super) mod strings;
