//! STRING_REFERENCE blocks.

use std::sync::atomic::Ordering::Relaxed;

use super::heap::Heap;
use super::pages;
use crate::format::layout::{NEXT_EXTENT, STRING_DATA, STRING_LENGTH, STRING_USES};
use crate::format::{BlockType, Index, Order, STRING_DATA_OFFSET, WORD_BYTES, pack};

const INLINE_BYTES: usize = Order::MAX.bytes() - STRING_DATA_OFFSET;
/// The text that shares a word with the length.
const LEADING_BYTES: usize = 2 * WORD_BYTES - STRING_DATA_OFFSET;

/// The size of the block for a name, less any extents.
pub(crate) fn string_block_bytes(len: usize) -> usize {
    Order::fitting(STRING_DATA_OFFSET + len).bytes()
}

/// The second word of the block for `text`, and the rest of the text.
#[inline]
fn split_leading(text: &[u8]) -> (u64, &[u8]) {
    let (leading, rest) = text.split_at(text.len().min(LEADING_BYTES));
    (text.len() as u64 | STRING_DATA.put(pack(leading)), rest)
}

impl Heap {
    /// Writes `text`, with a reference count of one.
    pub(super) fn create_string(&mut self, text: &[u8]) -> Option<Index> {
        let (inline, overflow) = text.split_at(text.len().min(INLINE_BYTES));
        let chain = if overflow.is_empty() { Index::HEADER } else { self.create_chain(overflow)? };
        let order = Order::fitting(STRING_DATA_OFFSET + inline.len());
        let Some(block) = self.allocate(order) else {
            self.free_chain(chain);
            return None;
        };
        let (second_word, rest) = split_leading(text);
        let rest = &rest[..rest.len() - overflow.len()];
        self.pages.store(block, 1, second_word);
        pages::fill(&self.pages.words(block, order.words())[2..], rest);
        let head = BlockType::StringReference.head(order) | NEXT_EXTENT.put(chain.into());
        self.pages.store(block, 0, head | STRING_USES.put(1));
        Some(block)
    }

    #[inline]
    pub(super) fn set_string_uses(&mut self, block: Index, uses: u64) {
        let head = STRING_USES.with(self.pages.load(block, 0), uses.min(STRING_USES.max()));
        self.pages.store(block, 0, head);
    }

    pub(super) fn free_string(&mut self, block: Index) {
        let chain = self.next_extent(block);
        self.free(block);
        self.free_chain(chain);
    }

    #[inline]
    pub(super) fn string_equals(&self, block: Index, text: &[u8]) -> bool {
        let (second_word, rest) = split_leading(text);
        if self.pages.load(block, 1) != second_word {
            return false;
        }
        if text.len() > INLINE_BYTES {
            return self.read_string(block) == text;
        }
        let words = &self.pages.words(block, 2 + rest.len().div_ceil(WORD_BYTES))[2..];
        words
            .iter()
            .zip(rest.chunks(WORD_BYTES))
            .all(|(word, chunk)| word.load(Relaxed) == pack(chunk))
    }

    pub(super) fn read_string(&self, block: Index) -> Vec<u8> {
        let mut bytes = Vec::new();
        pages::append(self.pages.words(block, self.order_of(block).words()), &mut bytes);
        bytes.drain(..STRING_DATA_OFFSET);
        self.read_chain(self.next_extent(block), &mut bytes);
        bytes.truncate(STRING_LENGTH.get(self.pages.load(block, 1)) as usize);
        bytes
    }
}
