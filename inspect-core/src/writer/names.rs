//! Interned, reference-counted names, and the annotations that hang on them.
//!
//! A name is interned together with its description, so two fields called `count` with different
//! help get two blocks. Annotations under `.inspect/fields` are named by that same block, which is
//! how a reader matches them to values at no cost per instance.

use std::hash::{BuildHasher, Hasher};

use hashbrown::{DefaultHashBuilder, HashTable};

use super::arena::{Arena, Id};
use super::blocks::reference_word;
use super::heap::Heap;
use crate::format::metadata::{Annotation, Meaning};
use crate::format::{BlockType, Index};

pub(super) type NameId = Id<Name>;

/// What a field's value says of itself. For a collection, what its elements say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Traits {
    /// Levels of collection keys between the field and the values described.
    pub(crate) keys: u8,
    pub(crate) has_labels: bool,
    pub(crate) meaning: Meaning,
    pub(crate) unit: Option<&'static str>,
}

impl Traits {
    /// These traits of an element, as its collection has them.
    pub(super) fn under_key(self) -> Self {
        Self { keys: self.keys.saturating_add(1), ..self }
    }

    pub(super) fn merge(self, other: Self) -> Self {
        let (keys, meaning) = (self.keys, self.meaning).max((other.keys, other.meaning));
        // A log's entries say nothing of being in one, yet lie deeper.
        let is_log = self.meaning == Meaning::Event || other.meaning == Meaning::Event;
        Self {
            keys,
            has_labels: self.has_labels || other.has_labels,
            meaning: if is_log { Meaning::Event } else { meaning },
            unit: self.unit.or(other.unit),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Description {
    pub(super) help: Option<&'static str>,
    pub(super) traits: Traits,
}

#[derive(Clone, Copy)]
pub(super) struct Name {
    block: Index,
    /// Holders of the id. The block's own count also includes the annotations.
    uses: u32,
    annotations: u8,
    hash: u64,
    notes: Option<Id<Notes>>,
}

#[derive(Clone, Copy)]
pub(super) struct Notes {
    description: Description,
    /// Help, unit, keys, labels and meaning: each one's block, and its text if it has one.
    blocks: [Option<(Index, Option<NameId>)>; MAX_ANNOTATIONS],
}

const MAX_ANNOTATIONS: usize = 5;

pub(super) struct Names {
    table: HashTable<NameId>,
    hasher: DefaultHashBuilder,
    names: Arena<Name>,
    notes: Arena<Notes>,
    /// The node for each kind of [`Annotation`].
    pub(super) annotation_nodes: [Index; Annotation::ALL.len()],
}

impl Names {
    pub(super) fn new() -> Self {
        Self {
            table: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
            names: Arena::new(),
            notes: Arena::new(),
            annotation_nodes: [Index::HEADER; Annotation::ALL.len()],
        }
    }

    #[inline]
    pub(super) fn block(&self, id: NameId) -> Index {
        self.names[id].block
    }

    pub(super) fn help(&self, id: NameId) -> Option<&'static str> {
        self.notes[self.names[id].notes?].description.help
    }

    pub(super) fn intern_plain(&mut self, heap: &mut Heap, text: &[u8]) -> Option<NameId> {
        self.intern(heap, text, &Description::default())
    }

    pub(super) fn intern(
        &mut self,
        heap: &mut Heap,
        text: &[u8],
        description: &Description,
    ) -> Option<NameId> {
        let is_plain = *description == Description::default();
        let hash = self.hash(text, description.help);
        let found = self.table.find(hash, |&id| {
            let name = &self.names[id];
            name.hash == hash
                && name
                    .notes
                    .map_or(is_plain, |notes| self.notes[notes].description == *description)
                && heap.string_equals(name.block, text)
        });
        if let Some(&id) = found {
            self.names[id].uses += 1;
            self.publish_uses(heap, id);
            return Some(id);
        }
        let block = heap.create_string(text)?;
        let id = self.names.insert(Name { block, uses: 1, annotations: 0, hash, notes: None });
        self.table.insert_unique(hash, id, |&id| self.names[id].hash);
        if !is_plain {
            self.annotate(heap, id, *description);
        }
        Some(id)
    }

    #[inline]
    fn hash(&self, text: &[u8], help: Option<&str>) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(text);
        hasher.finish() ^ help.map_or(0, str::len) as u64
    }

    /// Drops one use of a name without a description, of which only the block is known.
    pub(super) fn release_plain(&mut self, heap: &mut Heap, block: Index) {
        let hash = self.hash(&heap.read_string(block), None);
        if let Some(&id) = self.table.find(hash, |&id| self.names[id].block == block) {
            self.release(heap, id);
        }
    }

    /// Drops one use. The caller has already taken the name off its block.
    #[inline]
    pub(super) fn release(&mut self, heap: &mut Heap, id: NameId) {
        self.names[id].uses -= 1;
        if self.names[id].uses > 0 {
            self.publish_uses(heap, id);
        } else {
            self.free(heap, id);
        }
    }

    fn free(&mut self, heap: &mut Heap, id: NameId) {
        let name = self.names[id];
        self.names.remove(id);
        if let Ok(entry) = self.table.find_entry(name.hash, |&other| other == id) {
            entry.remove();
        }
        if let Some(notes) = name.notes {
            self.notes.remove(notes);
            for (block, text) in self.notes[notes].blocks.into_iter().flatten() {
                heap.discard(block);
                if let Some(text) = text {
                    self.release(heap, text);
                }
            }
        }
        heap.free_string(name.block);
    }

    /// A hidden BUFFER block whose text is interned.
    pub(super) fn create_reference(
        &mut self,
        heap: &mut Heap,
        text: &str,
    ) -> Option<(Index, NameId)> {
        let text = self.intern_plain(heap, text.as_bytes())?;
        let block = heap.create_small(reference_word(self.block(text)));
        if block.is_none() {
            self.release(heap, text);
        }
        Some((block?, text))
    }

    #[inline]
    fn publish_uses(&self, heap: &mut Heap, id: NameId) {
        let name = &self.names[id];
        heap.set_string_uses(name.block, u64::from(name.uses) + u64::from(name.annotations));
    }

    /// Annotations that do not fit are left out: a value without help beats no value.
    #[inline(never)]
    fn annotate(&mut self, heap: &mut Heap, id: NameId, description: Description) {
        let Traits { keys, has_labels, meaning, unit } = description.traits;
        let meaning = match meaning {
            Meaning::Plain => None,
            Meaning::Counter => Some(Annotation::Counter),
            Meaning::State => Some(Annotation::State),
            Meaning::Event => Some(Annotation::Event),
        };
        let mut text = |text: Option<&str>, annotation| {
            let (block, text) = self.create_reference(heap, text?)?;
            Some((annotation, BlockType::Buffer, block, Some(text)))
        };
        let (help, unit) = (text(description.help, Annotation::Help), text(unit, Annotation::Unit));
        let mut scalar = |annotation: Option<Annotation>, block_type, word| {
            Some((annotation?, block_type, heap.create_small(word)?, None))
        };
        let made = [
            help,
            unit,
            scalar((keys > 0).then_some(Annotation::Keys), BlockType::Uint, keys.into()),
            scalar(has_labels.then_some(Annotation::Labels), BlockType::Bool, 1),
            scalar(meaning, BlockType::Bool, 1),
        ];
        let blocks = made.map(|made| made.map(|(_, _, block, text)| (block, text)));
        self.names[id].annotations = blocks.iter().flatten().count() as u8;
        self.names[id].notes = Some(self.notes.insert(Notes { description, blocks }));
        self.publish_uses(heap, id);
        for (annotation, block_type, block, _) in made.into_iter().flatten() {
            heap.show(
                block,
                block_type,
                self.annotation_nodes[annotation as usize],
                self.block(id),
            );
        }
    }
}
