//! Matches a node's children to the lines of a capture by name, when their order differs.
//!
//! After [`reorder`], the caller can go on stepping through children and lines side by side.

use std::hash::BuildHasher;
use std::num::NonZeroU32;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::capture::Capture;
use super::tree_guard::TreeGuard;
use crate::writer::names::entry_name::EntryNameRef;
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::state::Tree;

/// Up to this many children are searched linearly, which needs no allocation.
const MAX_LINEAR_SEARCH: usize = 24;

/// Puts the children from `first` on in the order of the lines from `at` on, and removes those that no
/// line names. Returns the first child that is left or, if none is, the child that followed them.
pub(super) fn reorder(
    tree: &mut impl TreeGuard,
    parent: EntryId,
    first: EntryId,
    capture: &Capture,
    at: usize,
) -> Option<EntryId> {
    let depth = capture.lines[at].depth;
    let next_sibling = |&at: &usize| {
        Some(capture.end_of(at))
            .filter(|&next| capture.lines.get(next).is_some_and(|it| it.depth == depth))
    };
    let names = std::iter::successors(Some(at), next_sibling);
    let names = names.filter_map(|at| capture.entry_name(capture.lines[at].name));

    let is_many = tree.unmatched(Some(first)).nth(MAX_LINEAR_SEARCH).is_some();
    let mut index = is_many.then(|| ChildrenByName::new(tree, first));
    // Matched children are moved ahead of this one, so that the unmatched stay at the end.
    let mut unmatched = Some(first);
    let mut first_matched = None;
    for name in names {
        tree.end_step();
        let found = match &mut index {
            Some(index) => index.take(tree, name),
            None => tree.unmatched(unmatched).find(|&id| tree.entries[id].name() == name),
        };
        let Some(id) = found else { continue };
        first_matched.get_or_insert(id);
        if unmatched == Some(id) {
            unmatched = tree.entries[id].next;
        } else {
            tree.entries.unlink(id);
            tree.entries.link(parent, id, unmatched);
        }
    }
    let follower = tree.remove_from(unmatched);
    first_matched.or(follower)
}

impl Tree {
    /// Iterates over `first` and its later siblings, up to the first anchored one.
    fn unmatched(&self, first: Option<EntryId>) -> impl Iterator<Item = EntryId> {
        let next = |&id: &EntryId| self.entries.owned(self.entries[id].next);
        std::iter::successors(self.entries.owned(first), next)
    }
}

/// A hash index of a node's children. Children with the same name form a linked list, so that
/// duplicates do not slow lookups down.
struct ChildrenByName {
    hasher: DefaultHashBuilder,
    /// For each name, the position in `children` of the first unmatched child.
    firsts: HashTable<u32>,
    /// Each child, and the position of the next child with the same name.
    children: Vec<(EntryId, Option<NonZeroU32>)>,
}

impl ChildrenByName {
    fn new(tree: &mut impl TreeGuard, first: EntryId) -> Self {
        let mut children = Vec::new();
        let mut next = Some(first);
        while let Some(id) = tree.entries.owned(next) {
            children.push((id, None));
            next = tree.entries[id].next;
            tree.end_step();
        }
        let hasher = DefaultHashBuilder::default();
        let mut firsts = HashTable::with_capacity(children.len());
        for position in (0..children.len() as u32).rev() {
            tree.end_step();
            let name = |&position: &u32| tree.entries[children[position as usize].0].name();
            let hash = |position: &u32| hasher.hash_one(name(position));
            let first = firsts.entry(hash(&position), |other| name(other) == name(&position), hash);
            let next = std::mem::replace(first.or_insert(position).get_mut(), position);
            children[position as usize].1 =
                if next == position { None } else { NonZeroU32::new(next) };
        }
        Self { hasher, firsts, children }
    }

    /// Removes and returns the first unmatched child called `name`.
    fn take(&mut self, tree: &Tree, name: EntryNameRef<'_>) -> Option<EntryId> {
        let is_it =
            |&position: &u32| tree.entries[self.children[position as usize].0].name() == name;
        let mut first = self.firsts.find_entry(self.hasher.hash_one(name), is_it).ok()?;
        let (id, next) = self.children[*first.get() as usize];
        match next {
            Some(next) => *first.get_mut() = next.get(),
            None => _ = first.remove(),
        }
        Some(id)
    }
}
