//! Everything that changes a file, under one lock.
//!
//! The lock is held only for this module's own bounded work, never around user code.

mod arena;
mod blocks;
mod chains;
mod entry;
pub(crate) mod fork;
mod free_lists;
mod heap;
mod home;
mod links;
mod metadata;
mod movable;
mod names;
mod pages;
mod placement;
mod strings;
mod transaction;
mod tree;

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

pub(crate) use entry::{EntryId, Role};
pub(crate) use home::{Destination, Home};
pub(crate) use movable::{NumberBlock, Room};
pub(crate) use names::Traits;
pub(crate) use strings::string_block_bytes;
pub(crate) use tree::{Payload, ROOT, ScalarBlock, Tree};

pub(crate) struct Writer {
    state: Mutex<State>,
    transaction_ended: Condvar,
    max_bytes: usize,
    home: Home,
    paths: home::Paths,
}

struct State {
    tree: Tree,
    transaction: transaction::Transaction,
}

impl State {
    #[inline]
    fn finish(&mut self) {
        self.tree.settle();
        if !self.transaction.is_open() {
            self.tree.end_write();
        }
    }
}

impl Writer {
    #[inline]
    fn lock_state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Readers see all changes made through the guard as one step.
    #[inline]
    pub(crate) fn lock(&self) -> Locked<'_> {
        Locked(self.lock_state())
    }

    #[inline]
    pub(crate) fn max_bytes(&self) -> usize {
        self.max_bytes
    }
}

pub(crate) struct Locked<'a>(MutexGuard<'a, State>);

impl Deref for Locked<'_> {
    type Target = Tree;

    #[inline]
    fn deref(&self) -> &Tree {
        &self.0.tree
    }
}

impl DerefMut for Locked<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Tree {
        &mut self.0.tree
    }
}

impl Drop for Locked<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.finish();
    }
}

/// One hold on an entry, which also keeps the mapping alive. Never drop it under the lock.
pub(crate) struct Held {
    pub(crate) writer: Arc<Writer>,
    pub(crate) id: EntryId,
}

impl Held {
    pub(crate) fn new(writer: &Arc<Writer>, id: EntryId) -> Self {
        writer.lock().hold(id);
        Self { writer: Arc::clone(writer), id }
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.writer.lock().release(self.id);
    }
}
