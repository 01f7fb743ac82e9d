//! Creates, fills and frees the block that holds an entry's [`Content`].
//!
//! Blocks are created hidden. [`placement`](super::placement) then gives them a name and a parent.

#![allow(unsafe_code)]

use super::anchor::StagedWords;
use super::arena::EntryId;
use super::entry::{Content, Flag};
use super::state::Tree;
use crate::format::layout::{ARRAY_COUNT, ARRAY_DISPLAY, ARRAY_TYPE};
use crate::format::{BlockType, Index, Order, SLOTS_OFFSET, WORD_BYTES, buffer_format};
use crate::writer::names::entry_name::{EntryKind, FieldFlags};
use crate::writer::names::interner::Description;

/// The string that an [alias](super::claims) shows in place of its wrapper.
const ALIAS_MARKER: &[u8] = b"<live elsewhere>";

const FIRST_SLOT_WORD: usize = SLOTS_OFFSET / WORD_BYTES;
const STRING_SLOT_BITS: usize = 32;
const STRING_SLOTS_PER_WORD: usize = 2;

impl Tree {
    /// Returns the block for an entry's value and the type to show it as, creating a hidden block if
    /// there is none. Returns `None` if the file is full.
    #[inline]
    pub(in crate::writer) fn content_block(&mut self, id: EntryId) -> Option<(Index, BlockType)> {
        let entry = &self.entries[id];
        let block_type = match entry.content {
            Content::NumbersClaim(_) if entry.is(Flag::Primary) => return self.numbers_block(id),
            Content::Scalar(block_type, _) => block_type,
            Content::Buffer(..) | Content::NumbersClaim(_) | Content::BodyClaim(_) => {
                BlockType::Buffer
            }
            Content::Strings(_) => BlockType::Array,
            Content::Link(_) => BlockType::Link,
            Content::Node | Content::Unread | Content::Absent => BlockType::Node,
        };
        let block = entry.block.get().or_else(|| self.create_block(id))?;
        self.entries[id].block.replace(Some(block));
        Some((block, block_type))
    }

    #[inline]
    fn create_block(&mut self, id: EntryId) -> Option<Index> {
        let entry = &mut self.entries[id];
        let mut buffer_of = |format: u64, data: &[u8]| {
            let block = self.heap.create_buffer(format)?;
            if !self.heap.set_buffer(block, format, data) {
                self.heap.free(block);
                return None;
            }
            Some(block)
        };
        match &mut entry.content {
            Content::Scalar(_, bits) => self.heap.create_small(*bits),
            // A string wrapper is shown, empty, even while its data does not fit.
            Content::Buffer(format, _) if entry.kind == EntryKind::Body => {
                self.heap.create_buffer((*format).into())
            }
            Content::Buffer(format, unwritten) => {
                let block = buffer_of((*format).into(), unwritten.as_deref().map_or(&[], |it| it))?;
                self.unwritten_bytes -= unwritten.take().map_or(0, |data| data.len());
                Some(block)
            }
            Content::NumbersClaim(_) | Content::BodyClaim(_) => {
                buffer_of(buffer_format::UTF8, ALIAS_MARKER)
            }
            Content::Strings(strings) => {
                let words = strings.len.div_ceil(STRING_SLOTS_PER_WORD);
                let block =
                    self.heap.allocate(Order::fitting(SLOTS_OFFSET + words * WORD_BYTES))?;
                let word = array_word(BlockType::StringReference, 0, strings.len);
                self.heap.pages.store(block, 1, word);
                Some(block)
            }
            Content::Link(link) => self.heap.create_link(&link.0, link.1),
            Content::Node | Content::Unread | Content::Absent => self.heap.create_small(0),
        }
    }

    /// Returns the block of the numeric wrapper that `claim` shows. The first call that finds space
    /// allocates the block and moves the wrapper's words into it.
    #[inline]
    fn numbers_block(&mut self, claim: EntryId) -> Option<(Index, BlockType)> {
        let entry = &self.entries[claim];
        let Content::NumbersClaim(anchor) = &entry.content else { return None };
        let (block_type, shape) = match &anchor.words.staging {
            StagedWords::Scalar(block_type, _) => (*block_type, None),
            StagedWords::Array(array) => (BlockType::Array, Some(&array.0)),
        };
        if let Some(block) = anchor.block() {
            return Some((block, block_type));
        }
        let first = shape.map_or(1, |shape| FIRST_SLOT_WORD + shape.parameters.len());
        let end = first + anchor.len();
        // To limit false sharing, only the fields of one struct may share a cache line. Shards, and
        // values with owners of their own, may not.
        let is_field = !entry.is(Flag::Anchored) && !entry.info.field_flags.has(FieldFlags::PART);
        let node = if is_field { entry.parent } else { None };
        let mut previous = self.last_hot.filter(|&(last, _)| Some(last) == node).map(|it| it.1);
        let block = self.heap.allocate_hot(Order::fitting(end * WORD_BYTES), &mut previous)?;
        self.last_hot = node.zip(previous);
        if let Some(shape) = shape {
            let word = array_word(shape.entry_type, shape.display, end - FIRST_SLOT_WORD);
            for (at, &word) in (1..).zip([word].iter().chain(&shape.parameters)) {
                self.heap.pages.store(block, at, word);
            }
        }
        // SAFETY: the anchor had no block, so this is the first call, and a new block is zeroed. The
        // block is freed only with the last reference to the anchor. Only the wrapper updates it, and
        // the wrapper keeps the file mapped.
        unsafe { anchor.move_to(block, &self.heap.pages.words(block, end)[first..]) };
        Some((block, block_type))
    }

    /// Writes the entry's unwritten strings or bytes to its block, and returns whether they all fitted.
    #[inline]
    pub(super) fn write_pending_strings(&mut self, id: EntryId, block: Index) -> bool {
        match &mut self.entries[id].content {
            Content::Buffer(format, unwritten @ Some(_)) => {
                let written =
                    unwritten.take_if(|data| self.heap.set_buffer(block, (*format).into(), data));
                self.unwritten_bytes -= written.map_or(0, |data| data.len());
                unwritten.is_none()
            }
            Content::Strings(strings) => {
                let mut unwritten = std::mem::take(&mut strings.unwritten);
                unwritten
                    .retain(|&slot, string| self.write_string_slot(block, slot, string).is_none());
                let is_complete = unwritten.is_empty();
                if let Content::Strings(strings) = &mut self.entries[id].content {
                    strings.unwritten = unwritten;
                }
                is_complete
            }
            _ => true,
        }
    }

    /// Sets one slot of a string array. Returns `None`, leaving the old string, if the file is full.
    #[inline(never)]
    pub(super) fn write_string_slot(
        &mut self,
        array: Index,
        slot: usize,
        string: &[u8],
    ) -> Option<()> {
        let new = match string {
            [] => Index::HEADER,
            _ => self.names.intern(&mut self.heap, string, &Description::default())?.0,
        };
        let old = self.string_slot(array, slot);
        let (word, shift) = string_slot_position(slot);
        let others = self.heap.pages.load(array, word) & !(u64::from(u32::MAX) << shift);
        self.heap.pages.store(array, word, others | u64::from(new) << shift);
        if let Some(old) = old {
            if self.names.release(&mut self.heap, old).is_some() {
                self.heap.free_string(old);
            }
        }
        Some(())
    }

    /// Returns the string block in one slot of a string array, or `None` if that string is empty.
    pub(super) fn string_slot(&self, array: Index, slot: usize) -> Option<Index> {
        let (word, shift) = string_slot_position(slot);
        let string = Index((self.heap.pages.load(array, word) >> shift) as u32);
        (string != Index::HEADER).then_some(string)
    }

    /// Frees the block that held `content`, if any, and stops counting the content's unwritten bytes. A
    /// node's children must already be hidden.
    #[inline]
    pub(in crate::writer) fn discard_block(&mut self, block: Option<Index>, content: &Content) {
        if let Content::Buffer(_, Some(data)) = content {
            self.unwritten_bytes -= data.len();
        }
        let Some(block) = block else { return };
        match content {
            Content::Buffer(..) | Content::NumbersClaim(_) | Content::BodyClaim(_) => {
                self.heap.discard_buffer(block)
            }
            Content::Link(_) => self.heap.discard_link(block),
            Content::Strings(strings) => {
                for slot in 0..strings.len {
                    self.write_string_slot(block, slot, &[]);
                }
                self.heap.discard(block);
            }
            _ => self.heap.discard(block),
        }
    }
}

/// Returns the second word of an ARRAY block.
fn array_word(entry_type: BlockType, display: u64, count: usize) -> u64 {
    ARRAY_TYPE.put(entry_type as u64) | ARRAY_DISPLAY.put(display) | ARRAY_COUNT.put(count as u64)
}

/// Returns the word of a string array that holds `slot`, and the position of the slot's lowest bit.
fn string_slot_position(slot: usize) -> (usize, usize) {
    (
        FIRST_SLOT_WORD + slot / STRING_SLOTS_PER_WORD,
        slot % STRING_SLOTS_PER_WORD * STRING_SLOT_BITS,
    )
}
