//! Adding, naming, filling and removing entries.

use std::collections::BTreeMap;
use std::io;

use super::arena::Arena;
use super::entry::{Content, Entry, EntryId, Extra, List, Role, Site};
use super::heap::Heap;
use super::metadata::Metadata;
use super::names::{Description, Names, Traits};
use super::placement::Agenda;
use crate::format::layout::BUFFER_EXTENT;
use crate::format::metadata::Stat;
use crate::format::{BlockType, Index};
use crate::vmo::Mapping;

pub(crate) const ROOT: EntryId = EntryId::FIRST;

/// What to put in an entry.
#[derive(Clone, Copy)]
pub(crate) enum Payload<'a> {
    Vacant,
    Scalar(BlockType, u64),
    /// A [`buffer_format`](crate::format::buffer_format), and the data.
    Buffer(u64, &'a [u8]),
    Node,
    Claim(EntryId),
}

/// Where an entry's scalar is, until the entry is removed or set to another type.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScalarBlock(Index);

/// Everything behind the writer lock.
pub(crate) struct Tree {
    pub(super) heap: Heap,
    pub(super) names: Names,
    pub(super) entries: Arena<Entry>,
    pub(super) agenda: Agenda,
    pub(super) metadata: Metadata,
    /// Wrappers' texts that did not fit, by entry and slot.
    pub(super) unpublished: BTreeMap<(EntryId, usize), Vec<u8>>,
}

impl Tree {
    pub(super) fn new(mapping: Mapping, program: &str) -> io::Result<Self> {
        let (mut heap, mut names) = (Heap::new(mapping)?, Names::new());
        let metadata =
            Metadata::create(&mut heap, &mut names, program).ok_or(io::ErrorKind::StorageFull)?;
        let mut entries = Arena::new();
        let mut root = Entry::new(Role::Field, Content::Node(Index::HEADER), 1);
        root.site = Some(Site {
            parent: Index::HEADER,
            name: Index::HEADER,
            is_flattened: false,
            is_visible: true,
        });
        entries.insert(root);
        let mut tree = Self {
            heap,
            names,
            entries,
            agenda: Agenda::default(),
            metadata,
            unpublished: BTreeMap::new(),
        };
        tree.end_write();
        Ok(tree)
    }

    /// Adds a vacant, nameless entry that goes when its parent does, unless it is held.
    #[inline]
    pub(crate) fn add(&mut self, parent: EntryId, role: Role) -> EntryId {
        let mut entry = Entry::new(role, Content::Vacant, 0);
        entry.parent = Some(parent);
        let id = self.entries.insert(entry);
        self.entries.push_back(List::Children, parent, id);
        id
    }

    /// Keeps an entry until [`Tree::release`].
    #[inline]
    pub(crate) fn hold(&mut self, id: EntryId) {
        self.entries[id].holds += 1;
    }

    #[inline]
    pub(crate) fn release(&mut self, id: EntryId) {
        let entry = &mut self.entries[id];
        entry.holds -= 1;
        if entry.holds == 0 && entry.first(List::Claims).is_none() {
            self.remove(id);
        }
    }

    /// Names an entry, if it has no name yet, and brings its traits up to date.
    /// Returns whether there was room.
    pub(crate) fn label(
        &mut self,
        id: EntryId,
        text: &str,
        help: Option<&'static str>,
        traits: Traits,
    ) -> bool {
        let entry = &mut self.entries[id];
        let role = entry.role;
        if entry.name.is_some() || role == Role::Movable {
            self.describe(id, traits);
            return true;
        }
        entry.traits = traits;
        let parent = entry.parent;
        if self.inner_site(parent).is_none() {
            return false;
        }
        // A key is described by its collection, or there would be one description per element.
        let description =
            if role == Role::Key { Description::default() } else { Description { help, traits } };
        let Some(name) = self.names.intern(&mut self.heap, text.as_bytes(), &description) else {
            return self.count_failure();
        };
        self.entries[id].name = Some(name);
        self.reposition(id);
        if let (Role::Key, Some(parent)) = (role, parent) {
            self.raise(parent, traits.under_key());
        }
        true
    }

    fn describe(&mut self, id: EntryId, traits: Traits) {
        let entry = &mut self.entries[id];
        // What elements or a claimed wrapper have added cannot be worked out again, so it stays.
        let is_whole =
            entry.traits.keys == 0 && matches!(entry.role, Role::Field | Role::Flattened);
        if !is_whole {
            self.raise(id, traits);
        } else if std::mem::replace(&mut entry.traits, traits) != traits {
            self.reintern(id);
        }
    }

    /// Merges traits into the nearest field at or above an entry.
    pub(crate) fn raise(&mut self, mut id: EntryId, mut traits: Traits) {
        loop {
            let entry = &mut self.entries[id];
            traits = entry.traits.merge(traits);
            if std::mem::replace(&mut entry.traits, traits) == traits {
                return;
            }
            (id, traits) = match (entry.role, entry.parent) {
                (Role::Field | Role::Flattened, _) => return self.reintern(id),
                (Role::Movable, Some(claim)) => (claim, traits),
                (Role::Key, Some(collection)) => (collection, traits.under_key()),
                (_, None) => return,
            };
        }
    }

    fn reintern(&mut self, id: EntryId) {
        let Some(old) = self.entries[id].name else { return };
        let text = self.heap.read_string(self.names.block(old));
        let description =
            Description { help: self.names.help(old), traits: self.entries[id].traits };
        if let Some(new) = self.names.intern(&mut self.heap, &text, &description) {
            self.entries[id].name = Some(new);
            self.reposition(id);
            self.names.release(&mut self.heap, old);
        }
    }

    /// The block of an entry that was last set to a scalar, if there was room.
    #[inline]
    pub(crate) fn scalar_block(&self, id: EntryId) -> Option<ScalarBlock> {
        match self.entries[id].content {
            Content::Value(block, ..) => Some(ScalarBlock(block)),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn update_scalar(&mut self, block: ScalarBlock, bits: u64) {
        self.heap.pages.store(block.0, 1, bits);
    }

    /// Fills an entry, and returns whether there was room. A text that does not fit leaves the
    /// text before it in place.
    #[inline]
    pub(crate) fn set(&mut self, id: EntryId, payload: Payload<'_>) -> bool {
        match (&self.entries[id].content, payload) {
            (&Content::Value(block, old, _), Payload::Scalar(new, bits)) if old == new => {
                self.heap.pages.store(block, 1, bits);
                true
            }
            (&Content::Value(block, BlockType::Buffer, _), Payload::Buffer(format, data)) => {
                self.heap.set_buffer(block, format, data) || self.count_failure()
            }
            (Content::Node(_) | Content::Group, Payload::Node)
            | (Content::Vacant, Payload::Vacant) => true,
            (&Content::Claim { target, .. }, Payload::Claim(new)) if target == new => true,
            _ => self.replace_content(id, payload),
        }
    }

    fn replace_content(&mut self, id: EntryId, payload: Payload<'_>) -> bool {
        if !matches!(self.entries[id].content, Content::Vacant) {
            self.clear(id);
        }
        let entry = &self.entries[id];
        let content = match payload {
            Payload::Vacant => return true,
            Payload::Claim(target) => {
                self.begin_claim(id, target);
                return true;
            }
            // Without a name it could not be shown, so a block would be wasted.
            _ if entry.name.is_none() && entry.role != Role::Movable => return false,
            Payload::Node if entry.role == Role::Flattened => Some(Content::Group),
            Payload::Node => self.heap.create_small(0).map(Content::Node),
            Payload::Scalar(block_type, bits) => self
                .heap
                .create_small(bits)
                .map(|block| Content::Value(block, block_type, Extra::None)),
            Payload::Buffer(format, data) => self.create_buffer(format, data),
        };
        self.install(id, content)
    }

    fn create_buffer(&mut self, format: u64, data: &[u8]) -> Option<Content> {
        let block = self.heap.create_small(0)?;
        if !self.heap.set_buffer(block, format, data) {
            self.heap.free(block);
            return None;
        }
        Some(Content::Value(block, BlockType::Buffer, Extra::None))
    }

    /// Puts newly made content, if there was room to make it, in a vacant entry.
    #[inline]
    pub(super) fn install(&mut self, id: EntryId, content: Option<Content>) -> bool {
        let Some(content) = content else { return self.count_failure() };
        self.entries[id].content = content;
        self.project(id);
        self.carry_out_moves();
        true
    }

    /// Frees an entry's content. Any children are hidden until it is a node again.
    #[inline(always)]
    fn clear(&mut self, id: EntryId) {
        match std::mem::replace(&mut self.entries[id].content, Content::Vacant) {
            Content::Vacant => {}
            Content::Group => self.reposition_children(id),
            Content::Node(block) => {
                self.reposition_children(id);
                self.heap.discard(block);
            }
            Content::Value(block, block_type, extra) => {
                self.discard_value(block, block_type, extra)
            }
            Content::Claim { target, marker } => self.end_claim(id, target, marker),
        }
    }

    #[inline]
    fn discard_value(&mut self, block: Index, block_type: BlockType, extra: Extra) {
        match extra {
            Extra::None if block_type != BlockType::Buffer => self.heap.discard(block),
            Extra::None => {
                let chain = Index::from_field(BUFFER_EXTENT, self.heap.pages.load(block, 1));
                self.heap.discard(block);
                self.heap.free_chain(chain);
            }
            Extra::LinkContent(name) => {
                self.heap.discard(block);
                self.heap.free(name);
            }
            Extra::Strings => self.discard_strings(block),
        }
    }

    /// Removes an entry with all that belongs to it. If it has children that others own, it
    /// stays as a tombstone until the last of them goes.
    pub(crate) fn remove(&mut self, id: EntryId) {
        let mut next = self.entries[id].first(List::Children);
        while let Some(child) = next {
            next = self.entries[child].next(List::Children);
            if self.entries[child].holds == 0 {
                self.remove(child);
            }
        }
        let entry = &mut self.entries[id];
        let (parent, name) = (entry.parent.take(), entry.name.take());
        if entry.is_missing {
            self.discard_unpublished(id);
            self.set_missing(id, false);
        }
        if let Some(parent) = parent {
            self.entries.unlink(List::Children, parent, id);
        }
        let entry = &mut self.entries[id];
        entry.is_removed = true;
        let (has_children, is_node) =
            (entry.first(List::Children).is_some(), matches!(entry.content, Content::Node(_)));
        if has_children && is_node {
            self.reposition(id);
        } else {
            self.clear(id);
        }
        if !has_children {
            self.entries.remove(id);
        }
        if let Some(name) = name {
            self.names.release(&mut self.heap, name);
        }
        let is_spent = |entry: &Entry| entry.is_removed && entry.first(List::Children).is_none();
        if let Some(parent) = parent.filter(|&parent| is_spent(&self.entries[parent])) {
            self.remove(parent);
        }
    }

    /// Records whether the file lacks an entry or its latest value.
    #[inline]
    pub(crate) fn set_missing(&mut self, id: EntryId, is_missing: bool) {
        if std::mem::replace(&mut self.entries[id].is_missing, is_missing) != is_missing {
            self.add_to_stat(Stat::MissingValues, if is_missing { 1 } else { -1 });
        }
    }

    /// Counts a failed allocation, and returns `false` for the caller to pass on.
    #[cold]
    pub(super) fn count_failure(&mut self) -> bool {
        self.add_to_stat(Stat::FailedAllocations, 1);
        false
    }
}
