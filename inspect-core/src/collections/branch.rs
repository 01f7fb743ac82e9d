//! A node whose children are published one by one, as they come and go.

use crate::Slot;
use crate::format::metadata::Meaning;
use crate::lock::Lock;
use crate::mirror::{Mount, Reach};
use crate::writer::{Held, Tree};

pub(super) trait Children {
    /// Runs a pass over every child, and returns whether all found room.
    fn publish(&mut self, node: &Held, reach: Reach) -> bool;
}

pub(super) struct Branch<C> {
    // Declared first, so that the children leave the tree before their node does.
    children: Lock<C>,
    pub(super) mount: Mount,
}

impl<C> Branch<C> {
    pub(super) const fn new(children: C) -> Self {
        Self { children: Lock::new(children), mount: Mount::new() }
    }
}

impl<C: Children> Branch<C> {
    /// Lends the children out, unless a fork has left their lock without an owner.
    pub(super) fn with<R>(&self, action: impl FnOnce(&mut C) -> R) -> Option<R> {
        let result = action(&mut *self.children.lock()?);
        self.serve_request();
        Some(result)
    }

    pub(super) fn mirror(&self, slot: Slot<'_>, meaning: Meaning) {
        self.mount.mirror(slot, meaning, Tree::add_node, || self.serve_request());
    }

    fn serve_request(&self) -> bool {
        if self.mount.is_requested() {
            let Some(mut children) = self.children.try_lock() else { return false };
            self.mount.publish_all(|node, reach| children.publish(node, reach.deeper()));
        }
        true
    }
}
