//! Allocates the file's blocks, fills them, and links them into the tree that readers see.
//!
//! [`Heap`](allocator::Heap) is a buddy allocator over the file. A block's size is a power of two,
//! given by its *order*, and its first word, the *head*, holds that order and the block's type. `Heap`
//! keeps free blocks in [`FreeLists`](free_lists::FreeLists), and stores through
//! [`Pages`](pages::Pages), which lets readers detect what changed. Three modules add methods for
//! particular blocks: [`blocks`] for values, [`chains`] for buffers of any length, and [`strings`] for
//! names. Nothing here knows about entries.
//!
//! Stores are ordered so that the file is readable after each one, since the program may be killed at
//! any point.

pub(super) mod allocator;
pub(super) mod blocks;
pub(super) mod chains;
mod free_lists;
pub(super) mod pages;
pub(super) mod strings;
