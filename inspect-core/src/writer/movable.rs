//! The entries that wrappers own: numbers, texts and subtrees that keep their blocks as they move.

use std::sync::atomic::AtomicU64;

use super::entry::{Content, Entry, EntryId, Extra, Role};
use super::tree::Tree;
use crate::format::layout::{ARRAY_COUNT, ARRAY_DISPLAY, ARRAY_TYPE, BUFFER_FORMAT};
use crate::format::{BlockType, Index, Order, SLOTS_OFFSET, WORD_BYTES};

const FIRST_SLOT_WORD: usize = SLOTS_OFFSET / WORD_BYTES;
const STRING_SLOT_BITS: usize = 32;
const STRING_SLOTS_PER_WORD: usize = 2;

/// What a pass knows about where its next wrapper should go.
#[derive(Default)]
pub(crate) struct Room {
    /// The last block given to a wrapper of the same node.
    pub(crate) previous: Option<Index>,
    /// Space that the names and nodes gathered so far will need. Wrappers get their blocks first,
    /// and without this they could fill the file and leave no room to show any of them.
    pub(crate) owed_bytes: usize,
}

/// The block that a numeric wrapper needs.
#[derive(Clone, Copy)]
pub(crate) enum NumberBlock<'a> {
    Scalar(BlockType),
    /// `parameters` are constant, and come before the slots that the wrapper updates.
    Array {
        entry_type: BlockType,
        display: u64,
        parameters: &'a [u64],
        len: usize,
    },
}

impl Tree {
    /// A held entry that is hidden until claimed.
    #[inline]
    fn add_movable(
        &mut self,
        room: &Room,
        create: impl FnOnce(&mut Self) -> Option<Content>,
    ) -> Option<EntryId> {
        let content =
            (self.heap.available_bytes() > room.owed_bytes).then(|| create(self)).flatten();
        if content.is_none() {
            self.count_failure();
        }
        Some(self.entries.insert(Entry::new(Role::Movable, content?, 1)))
    }

    /// An entry for a wrapper that fills it later, as any other.
    pub(crate) fn add_vacant(&mut self, room: &Room) -> Option<EntryId> {
        self.add_movable(room, |_| Some(Content::Vacant))
    }

    /// An entry for a wrapper that adds children to it.
    pub(crate) fn add_node(&mut self, room: &Room) -> Option<EntryId> {
        self.add_movable(room, |tree| {
            let block = tree.heap.create_small(0)?;
            tree.heap.hide(block, BlockType::Tombstone);
            Some(Content::Node(block))
        })
    }

    /// An entry for numbers, and the words to update. They are the entry's until it is released.
    #[inline]
    pub(crate) fn add_numbers(
        &mut self,
        kind: NumberBlock<'_>,
        room: &mut Room,
    ) -> Option<(EntryId, &[AtomicU64])> {
        let (first, len) = match kind {
            NumberBlock::Scalar(_) => (1, 1),
            NumberBlock::Array { parameters, len, .. } => (FIRST_SLOT_WORD + parameters.len(), len),
        };
        let (mut previous, mut block) = (room.previous, Index::HEADER);
        let id = self.add_movable(room, |tree| {
            block = tree
                .heap
                .allocate_hot(Order::fitting((first + len) * WORD_BYTES), &mut previous)?;
            let block_type = match kind {
                NumberBlock::Scalar(block_type) => block_type,
                NumberBlock::Array { entry_type, display, parameters, len } => {
                    tree.heap.pages.store(
                        block,
                        1,
                        array_word(entry_type, display, parameters.len() + len),
                    );
                    (FIRST_SLOT_WORD..)
                        .zip(parameters)
                        .for_each(|(word, &bits)| tree.heap.pages.store(block, word, bits));
                    BlockType::Array
                }
            };
            Some(Content::Value(block, block_type, Extra::None))
        })?;
        room.previous = previous;
        Some((id, &self.heap.pages.words(block, first + len)[first..]))
    }

    /// An entry for one empty text of the given buffer format.
    pub(crate) fn add_text(&mut self, format: u64, room: &Room) -> Option<EntryId> {
        self.add_movable(room, |tree| {
            let block = tree.heap.create_small(BUFFER_FORMAT.put(format))?;
            Some(Content::Value(block, BlockType::Buffer, Extra::None))
        })
    }

    /// An entry for an array of empty strings.
    pub(crate) fn add_texts(&mut self, len: usize, room: &Room) -> Option<EntryId> {
        self.add_movable(room, |tree| {
            let bytes = SLOTS_OFFSET + len.div_ceil(STRING_SLOTS_PER_WORD) * WORD_BYTES;
            let block = tree.heap.allocate(Order::fitting(bytes))?;
            tree.heap.pages.store(block, 1, array_word(BlockType::StringReference, 0, len));
            Some(Content::Value(block, BlockType::Array, Extra::Strings))
        })
    }

    /// Sets a text. One that does not fit is kept aside, and the file shows the one before it.
    #[inline]
    pub(crate) fn set_text(&mut self, id: EntryId, slot: usize, data: &[u8]) {
        let entry = &self.entries[id];
        let was_missing = entry.is_missing;
        let has_room = match entry.content {
            Content::Value(block, BlockType::Buffer, _) => {
                let format = BUFFER_FORMAT.get(self.heap.pages.load(block, 1));
                self.heap.set_buffer(block, format, data)
            }
            Content::Value(array, ..) => self.set_string_slot(array, slot, data).is_some(),
            _ => false,
        };
        if was_missing || !has_room {
            self.set_unpublished(id, slot, (!has_room).then_some(data));
        }
    }

    #[cold]
    fn set_unpublished(&mut self, id: EntryId, slot: usize, data: Option<&[u8]>) {
        self.unpublished.remove(&(id, slot));
        if let Some(data) = data {
            self.count_failure();
            self.unpublished.insert((id, slot), data.to_vec());
        }
        let is_missing = self.unpublished.range(slots_of(id)).next().is_some();
        self.set_missing(id, is_missing);
    }

    #[inline(never)]
    fn set_string_slot(&mut self, array: Index, slot: usize, data: &[u8]) -> Option<()> {
        let new = match data {
            [] => Index::HEADER,
            _ => {
                self.names.intern_plain(&mut self.heap, data).map(|name| self.names.block(name))?
            }
        };
        let (old, (word, shift)) = (self.string_slot(array, slot), string_slot_position(slot));
        let others = self.heap.pages.load(array, word) & !(u64::from(u32::MAX) << shift);
        self.heap.pages.store(array, word, others | u64::from(new) << shift);
        self.release_strings([old]);
        Some(())
    }

    fn string_slot(&self, array: Index, slot: usize) -> Index {
        let (word, shift) = string_slot_position(slot);
        Index((self.heap.pages.load(array, word) >> shift) as u32)
    }

    /// Frees an array of strings.
    pub(super) fn discard_strings(&mut self, array: Index) {
        let len = ARRAY_COUNT.get(self.heap.pages.load(array, 1)) as usize;
        let strings: Vec<_> = (0..len).map(|slot| self.string_slot(array, slot)).collect();
        self.heap.discard(array);
        self.release_strings(strings);
    }

    fn release_strings(&mut self, strings: impl IntoIterator<Item = Index>) {
        for string in strings.into_iter().filter(|&string| string != Index::HEADER) {
            self.names.release_plain(&mut self.heap, string);
        }
    }

    /// Tries again to publish every text that did not fit.
    pub(crate) fn retry_texts(&mut self) {
        for ((id, slot), data) in self.unpublished.clone() {
            self.set_text(id, slot, &data);
        }
    }

    /// Forgets the texts that were kept aside for an entry.
    pub(super) fn discard_unpublished(&mut self, id: EntryId) {
        self.unpublished.extract_if(slots_of(id), |_, _| true).for_each(drop);
    }

    /// The text last set, published or not.
    pub(crate) fn text(&self, id: EntryId, slot: usize) -> Vec<u8> {
        match (self.unpublished.get(&(id, slot)), self.entries[id].content) {
            (Some(data), _) => data.clone(),
            (None, Content::Value(array, _, Extra::Strings)) => match self.string_slot(array, slot)
            {
                Index::HEADER => Vec::new(),
                string => self.heap.read_string(string),
            },
            (None, Content::Value(block, ..)) => self.heap.read_buffer(block),
            (None, _) => Vec::new(),
        }
    }

    /// Each word that wrappers update without the lock, and whether it holds an integer.
    pub(super) fn live_words(&self) -> impl Iterator<Item = (usize, bool)> {
        let is_integer = |code| code == BlockType::Int as u64 || code == BlockType::Uint as u64;
        self.entries.values().iter().filter(|entry| entry.role == Role::Movable).flat_map(
            move |entry| {
                let (words, code) = match entry.content {
                    Content::Value(block, BlockType::Array, Extra::None) => {
                        let (first, word) =
                            (block.word() + FIRST_SLOT_WORD, self.heap.pages.load(block, 1));
                        (first..first + ARRAY_COUNT.get(word) as usize, ARRAY_TYPE.get(word))
                    }
                    Content::Value(block, block_type, _) => {
                        (block.word() + 1..block.word() + 2, block_type as u64)
                    }
                    _ => (0..0, 0),
                };
                words.map(move |word| (word, is_integer(code)))
            },
        )
    }
}

fn array_word(entry_type: BlockType, display: u64, count: usize) -> u64 {
    ARRAY_TYPE.put(entry_type as u64) | ARRAY_DISPLAY.put(display) | ARRAY_COUNT.put(count as u64)
}

/// The word of a string array that holds a slot, and the slot's lowest bit.
fn string_slot_position(slot: usize) -> (usize, usize) {
    (
        FIRST_SLOT_WORD + slot / STRING_SLOTS_PER_WORD,
        slot % STRING_SLOTS_PER_WORD * STRING_SLOT_BITS,
    )
}

fn slots_of(id: EntryId) -> std::ops::Range<(EntryId, usize)> {
    (id, 0)..(id, usize::MAX)
}
