//! One attached value's items, and the state of a pass over them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::item::{Content, Item, Name};
use super::{Inspect, Slot};
use crate::format::Order;
use crate::format::metadata::Stat;
use crate::writer::{EntryId, Held, Role, Room, Tree, Writer};

/// The most nodes that lie between an attached value and anything shown of it.
pub(super) const MAX_DEPTH: u16 = 64;
/// The same for pointers, since a chain of newtypes makes no nodes.
pub(super) const MAX_HOPS: u16 = 256;

/// How far a pass has come, which a pass nested in it carries on from.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reach {
    pub(super) depth: u16,
    pub(super) hops: u16,
    /// Numbers the latest `refresh`, so that it enters each shared subtree once.
    pub(super) refresh: u64,
}

impl Reach {
    /// One node further down.
    pub(crate) fn deeper(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }
}

pub(super) struct Pass {
    pub(super) writer: Arc<Writer>,
    pub(super) reach: Reach,
    pub(super) room: Room,
    /// Shared pointers can reach a small graph along countless paths. A pass stops once it has
    /// met more nodes than the file could hold.
    pub(super) nodes_left: usize,
    /// The reference-counted allocations on the way here.
    pub(super) ancestors: Vec<usize>,
    /// Entries to remove.
    pub(super) retired: Vec<EntryId>,
    /// Wrappers' entries, held until the claims on them are in the tree.
    pub(super) pinned: Vec<EntryId>,
    pub(super) busy_locks: u32,
    pub(super) truncations: u32,
    pub(super) scratch: String,
}

/// Owns the entries that show one value.
pub(crate) struct Mirror {
    root: Item,
    parent: EntryId,
    pass: Pass,
}

impl Mirror {
    /// A mirror that will appear under `parent`, which must outlast its first pass.
    #[inline]
    pub(crate) fn new(parent: &Held, name: Name<&str>) -> Self {
        let pass = Pass {
            writer: Arc::clone(&parent.writer),
            reach: Reach::default(),
            room: Room::default(),
            nodes_left: 0,
            ancestors: Vec::new(),
            retired: Vec::new(),
            pinned: Vec::new(),
            busy_locks: 0,
            truncations: 0,
            scratch: String::new(),
        };
        Self { root: Item::new(name), parent: parent.id, pass }
    }

    /// A mirror that fills a wrapper's own entry.
    pub(crate) fn filling(entry: &Held) -> Self {
        let mut mirror = Self::new(entry, Name::Text(Role::Movable, ""));
        entry.writer.lock().hold(entry.id);
        mirror.root.id = Some(entry.id);
        mirror
    }

    /// Runs a pass, and returns whether all of the value found room.
    #[inline]
    pub(crate) fn publish(&mut self, value: &dyn Inspect, reach: Reach) -> bool {
        self.publish_replacing(value, reach, None)
    }

    /// The same, and removes `old` in the same step.
    pub(crate) fn publish_replacing(
        &mut self,
        value: &dyn Inspect,
        reach: Reach,
        old: Option<&mut Self>,
    ) -> bool {
        let Self { root, parent, pass } = self;
        pass.reach = reach;
        pass.room = Room::default();
        pass.nodes_left = pass.writer.max_bytes() / Order::MIN.bytes();
        pass.ancestors.clear();
        root.begin_visit();
        Slot { item: root, pass }.value(value);
        let is_dirty = root.end_visit(&mut pass.retired);
        if !is_dirty && root.id.is_some() && pass.busy_locks == 0 && old.is_none() {
            return true;
        }

        let mut tree = pass.writer.lock();
        // Removals come first, to make room.
        if let Some(old) = old {
            release(&mut tree, &mut old.root, &mut old.pass.pinned);
        }
        pass.retired.drain(..).for_each(|id| tree.remove(id));
        let id = *root.id.get_or_insert_with(|| {
            let id = tree.add(*parent, root.name.borrowed().role());
            tree.hold(id);
            id
        });
        root.apply(&mut tree, id);
        pass.pinned.drain(..).for_each(|id| tree.release(id));
        for (stat, count) in
            [(Stat::BusyLocks, &mut pass.busy_locks), (Stat::Truncations, &mut pass.truncations)]
        {
            if *count > 0 {
                tree.add_to_stat(stat, std::mem::take(count).into());
            }
        }
        !root.marks.is_dirty
    }

    /// A pass that also enters shared subtrees, and catches up on texts that found no room.
    pub(super) fn refresh(&mut self, value: &dyn Inspect) {
        static REFRESHES: AtomicU64 = AtomicU64::new(1);
        self.publish(
            value,
            Reach { refresh: REFRESHES.fetch_add(1, Ordering::Relaxed), ..Reach::default() },
        );
        self.pass.writer.lock().retry_texts();
    }

    /// The value's entry, if the last pass made it a node.
    pub(crate) fn node(&self) -> Option<(&Arc<Writer>, EntryId)> {
        matches!(self.root.content, Content::Node(_)).then_some((&self.pass.writer, self.root.id?))
    }
}

fn release(tree: &mut Tree, root: &mut Item, pinned: &mut Vec<EntryId>) {
    root.id.take().into_iter().chain(pinned.drain(..)).for_each(|id| tree.release(id));
}

impl Drop for Mirror {
    fn drop(&mut self) {
        if self.root.id.is_some() || !self.pass.pinned.is_empty() {
            release(&mut self.pass.writer.lock(), &mut self.root, &mut self.pass.pinned);
        }
    }
}
