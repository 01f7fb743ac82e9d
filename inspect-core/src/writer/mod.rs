//! Writes the tree to the shared-memory file.
//!
//! Each file has one [`Writer`](locking::Writer). Its mutex, the *writer lock*, guards a
//! [`Tree`](tree::state::Tree): an in-memory shadow of the file, with one *entry* for each node or
//! property. A change updates the entries first, and then the file's blocks are made to agree with
//! them. An entry that does not fit in the file is *missing*, and gets its blocks later.
//!
//! The usual change is the second half of a [pass](crate::mirror), which publishes one value:
//!
//! 1. [`requests`] receives a *capture*, the flat list of what the value contained, and takes the lock.
//! 2. [`diff`] compares the capture with the entries, and updates those that differ.
//! 3. [`tree`] and [`names`] work out which blocks those entries need, and [`heap`] allocates and fills
//!    them.
//! 4. [`locking`] finishes the deferred work as the lock is released, and lets readers see the result.
//!
//! The writer lock is never held while the program's code runs. Updates of numeric *wrappers*, such as
//! `Counter`, do not take it at all: they store directly to a block that the writer gave them.
//!
//! | module | job |
//! |---|---|
//! | [`binding`] | Ties a wrapper or a handle to its entry, and cleans up when it drops. |
//! | [`transaction`] | Groups changes so that readers see them at once, and copies the file. |
//! | [`publishing`] | Creates a writer, and moves its tree to a new file. |
//! | [`write_back`] | Restores an earlier copy of the tree as the program ends. |
//! | [`metadata`] | Maintains the `.inspect` node, where the library describes itself. |
//! | [`locks`] | Records who holds and who waits for the program's instrumented locks. |
//! | [`fork`] | Gives the child of a `fork` its own copy of every tree. |

pub(crate) mod binding;
pub(crate) mod diff;
pub(crate) mod fork;
mod heap;
pub(crate) mod locking;
pub(crate) mod locks;
pub(crate) mod metadata;
pub(crate) mod names;
mod publishing;
mod requests;
mod transaction;
pub(crate) mod tree;
mod write_back;
