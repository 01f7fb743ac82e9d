//! The writer's own record of the tree, from which the file's blocks follow.

use super::arena::{Arena, Id};
use super::names::{NameId, Traits};
use crate::format::{BlockType, Index};

pub(crate) type EntryId = Id<Entry>;

/// How an entry gets its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// A named child of its parent.
    Field,
    /// The same, where the name is a collection's key.
    Key,
    /// A field that, if it is a node, gives its children to its parent.
    Flattened,
    /// Owned by a wrapper. It has no name, and appears in the place of one claim on it.
    Movable,
}

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(super) role: Role,
    /// For a movable entry, its live claim.
    pub(super) parent: Option<EntryId>,
    pub(super) name: Option<NameId>,
    pub(super) traits: Traits,
    pub(super) content: Content,
    pub(super) site: Option<Site>,
    /// Owners outside the tree. An entry with none belongs to its parent, or to its claims.
    pub(super) holds: u32,
    /// If it still has children, they have owners of their own, and it is their tombstone.
    pub(super) is_removed: bool,
    /// The file lacks it, or its latest value, for want of space.
    pub(super) is_missing: bool,
    lists: [Links; 2],
    neighbours: [Links; 2],
}

impl Entry {
    #[inline]
    pub(super) fn new(role: Role, content: Content, holds: u32) -> Self {
        Self {
            role,
            parent: None,
            name: None,
            traits: Traits::default(),
            content,
            site: None,
            holds,
            is_removed: false,
            is_missing: false,
            lists: Default::default(),
            neighbours: Default::default(),
        }
    }

    #[inline]
    pub(super) fn first(&self, list: List) -> Option<EntryId> {
        self.lists[list as usize].forward
    }

    #[inline]
    pub(super) fn next(&self, list: List) -> Option<EntryId> {
        self.neighbours[list as usize].forward
    }
}

#[derive(Clone, Copy)]
pub(super) enum Content {
    Vacant,
    Node(Index),
    /// A flattened node, which needs no block.
    Group,
    Value(Index, BlockType, Extra),
    /// A place that reaches a movable entry. Unless it is the live one, it shows a marker.
    Claim {
        target: EntryId,
        marker: Option<(Index, NameId)>,
    },
}

/// What a value block refers to, beyond a BUFFER's extents.
#[derive(Clone, Copy)]
pub(super) enum Extra {
    None,
    /// Its slots are interned strings.
    Strings,
    LinkContent(Index),
}

/// Where in the file an entry's block belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Site {
    pub(super) parent: Index,
    pub(super) name: Index,
    pub(super) is_flattened: bool,
    /// No tombstone lies between here and the root.
    pub(super) is_visible: bool,
}

/// The two doubly linked lists that an entry both heads and may belong to.
#[derive(Clone, Copy)]
pub(super) enum List {
    Children,
    Claims,
}

/// The first and last of a list, or the next and previous of a member.
#[derive(Clone, Copy, Default)]
struct Links {
    forward: Option<EntryId>,
    backward: Option<EntryId>,
}

impl Arena<Entry> {
    #[inline(always)]
    pub(super) fn push_back(&mut self, list: List, owner: EntryId, member: EntryId) {
        let last = self[owner].lists[list as usize].backward.replace(member);
        self[member].neighbours[list as usize] = Links { forward: None, backward: last };
        self.links(list, owner, last).forward = Some(member);
    }

    #[inline(always)]
    pub(super) fn unlink(&mut self, list: List, owner: EntryId, member: EntryId) {
        let Links { forward, backward } = self[member].neighbours[list as usize];
        self.links(list, owner, backward).forward = forward;
        self.links(list, owner, forward).backward = backward;
    }

    pub(super) fn members(&self, list: List, owner: EntryId) -> impl Iterator<Item = EntryId> {
        std::iter::successors(self[owner].first(list), move |&member| self[member].next(list))
    }

    /// The links of a member, or past either end those of the owner.
    #[inline(always)]
    fn links(&mut self, list: List, owner: EntryId, member: Option<EntryId>) -> &mut Links {
        match member {
            Some(member) => &mut self[member].neighbours[list as usize],
            None => &mut self[owner].lists[list as usize],
        }
    }
}
