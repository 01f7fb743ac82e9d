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
            Some(Content::Value(block, BlockType::Array, Extra::Strings(vec![None; len].into())))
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
            _ => self.set_string_slot(id, slot, data).is_some(),
        };
        if was_missing || !has_room {
            self.set_unpublished(id, slot, (!has_room).then_some(data));
        }
    }

    #[cold]
    fn set_unpublished(&mut self, id: EntryId, slot: usize, data: Option<&[u8]>) {
        self.unpublished.remove(&(id.key(), slot));
        if let Some(data) = data {
            self.count_failure();
            self.unpublished.insert((id.key(), slot), data.to_vec());
        }
        let is_missing = self.unpublished.range((id.key(), 0)..(id.key() + 1, 0)).next().is_some();
        self.set_missing(id, is_missing);
    }

    fn set_string_slot(&mut self, id: EntryId, slot: usize, data: &[u8]) -> Option<()> {
        let Content::Value(block, _, Extra::Strings(slots)) = &mut self.entries[id].content else {
            return None;
        };
        let new = if data.is_empty() {
            None
        } else {
            Some(self.names.intern_plain(&mut self.heap, data)?)
        };
        let word = FIRST_SLOT_WORD + slot / STRING_SLOTS_PER_WORD;
        let shift = slot % STRING_SLOTS_PER_WORD * STRING_SLOT_BITS;
        let others = self.heap.pages.load(*block, word) & !(u64::from(u32::MAX) << shift);
        let string = new.map_or(Index::HEADER, |name| self.names.block(name));
        self.heap.pages.store(*block, word, others | u64::from(string) << shift);
        if let Some(old) = std::mem::replace(&mut slots[slot], new) {
            self.names.release(&mut self.heap, old);
        }
        Some(())
    }

    /// The text last set, published or not.
    pub(crate) fn text(&self, id: EntryId, slot: usize) -> Vec<u8> {
        match (self.unpublished.get(&(id.key(), slot)), &self.entries[id].content) {
            (Some(data), _) => data.clone(),
            (None, Content::Value(_, _, Extra::Strings(slots))) => slots[slot]
                .map_or_else(Vec::new, |name| self.heap.read_string(self.names.block(name))),
            (None, Content::Value(block, ..)) => self.heap.read_buffer(*block),
            (None, _) => Vec::new(),
        }
    }

    /// Each word that wrappers update without the lock, and whether it holds an integer.
    pub(super) fn live_words(&self) -> impl Iterator<Item = (usize, bool)> {
        let is_integer = |code| code == BlockType::Int as u64 || code == BlockType::Uint as u64;
        self.entries.values().filter(|entry| entry.role == Role::Movable).flat_map(move |entry| {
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
        })
    }
}

fn array_word(entry_type: BlockType, display: u64, count: usize) -> u64 {
    ARRAY_TYPE.put(entry_type as u64) | ARRAY_DISPLAY.put(display) | ARRAY_COUNT.put(count as u64)
}
