//! The methods of [`Heap`] for STRING_REFERENCE blocks: reference-counted strings, which hold names and
//! the elements of string arrays.
//!
//! The first word has the reference count, and the second has the length and the first bytes. A string
//! that is too long for the largest block continues in a [chain](super::chains).

use std::hash::{Hash, Hasher};

use super::allocator::Heap;
use super::pages;
use crate::format::layout::{NEXT_EXTENT, STRING_DATA, STRING_LENGTH, STRING_USES};
use crate::format::{BlockType, Index, Order, STRING_DATA_OFFSET, WORD_BYTES, pack};

/// The longest string that needs no chain.
const INLINE_BYTES: usize = Order::MAX.bytes() - STRING_DATA_OFFSET;
/// How many bytes of the string share the second word with its length.
const LEADING_BYTES: usize = 2 * WORD_BYTES - STRING_DATA_OFFSET;

/// Returns the second word of the block for `string`, and the bytes that come after that word.
#[inline]
fn split_leading(string: &[u8]) -> (u64, &[u8]) {
    let (leading, rest) = string.split_at(string.len().min(LEADING_BYTES));
    (string.len() as u64 | STRING_DATA.put(pack(leading)), rest)
}

/// The form in which a string is hashed. A short string is hashed as the words of its block, so the
/// hash of a stored one can be computed without copying it out.
#[derive(Clone, Copy)]
pub(crate) enum StringKey<'a> {
    Short([u64; 3]),
    Long(&'a [u8]),
}

/// The longest string that fits in the three words after a block's first.
const SHORT_BYTES: usize = LEADING_BYTES + 2 * WORD_BYTES;

impl<'a> StringKey<'a> {
    #[inline(always)]
    pub(crate) fn of(string: &'a [u8]) -> Self {
        if string.len() > SHORT_BYTES {
            return Self::Long(string);
        }
        let (second_word, rest) = split_leading(string);
        Self::Short([second_word, pack(rest), rest.get(WORD_BYTES..).map_or(0, pack)])
    }
}

impl Hash for StringKey<'_> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Short(words) => words.iter().for_each(|&word| state.write_u64(word)),
            Self::Long(string) => state.write(string),
        }
    }
}

impl Heap {
    /// Calls `hash` with the key of the string in `block`.
    #[inline(always)]
    pub(crate) fn with_string_key<R>(&self, block: Index, hash: impl Fn(StringKey<'_>) -> R) -> R {
        let load = |word| self.pages.load(block, word);
        match STRING_LENGTH.get(load(1)) as usize {
            len if len <= LEADING_BYTES => hash(StringKey::Short([load(1), 0, 0])),
            len if len <= SHORT_BYTES => hash(StringKey::Short([1, 2, 3].map(load))),
            _ => hash(StringKey::Long(&self.read_string(block))),
        }
    }

    /// Creates a block for `string`, with a reference count of one.
    pub(crate) fn create_string(&mut self, string: &[u8]) -> Option<Index> {
        let (inline, overflow) = string.split_at(string.len().min(INLINE_BYTES));
        let chain = if overflow.is_empty() { Index::HEADER } else { self.create_chain(overflow)? };
        let order = Order::fitting(STRING_DATA_OFFSET + inline.len());
        let Some(block) = self.allocate(order) else {
            self.free_chain(chain);
            return None;
        };
        let (second_word, rest) = split_leading(string);
        let rest = &rest[..rest.len() - overflow.len()];
        self.pages.store(block, 1, second_word);
        pages::fill(&self.pages.words(block, order.words())[2..], rest);
        let head = BlockType::StringReference.head(order) | NEXT_EXTENT.put(chain.into());
        self.pages.store(block, 0, head | STRING_USES.put(1));
        Some(block)
    }

    /// Returns whether a block has one reference, no chain, and exactly the size that `string` needs.
    #[inline]
    pub(crate) fn can_rewrite_string(&self, block: Index, string: &[u8]) -> bool {
        let head =
            BlockType::StringReference.head(Order::fitting(STRING_DATA_OFFSET + string.len()));
        string.len() <= INLINE_BYTES && self.pages.load(block, 0) == head | STRING_USES.put(1)
    }

    /// Overwrites a block for which [`Self::can_rewrite_string`] holds.
    #[inline]
    pub(crate) fn rewrite_string(&mut self, block: Index, string: &[u8]) {
        let (second_word, rest) = split_leading(string);
        self.pages.store(block, 1, second_word);
        pages::fill(&self.pages.words(block, self.order_of(block).words())[2..], rest);
    }

    /// Adds `change` to a block's reference count, and returns the new count.
    #[inline]
    pub(crate) fn add_string_uses(&mut self, block: Index, change: i64) -> u64 {
        let head = self.pages.load(block, 0);
        let uses = STRING_USES.get(head).wrapping_add_signed(change);
        self.pages.store(block, 0, STRING_USES.with(head, uses));
        uses
    }

    /// Returns whether a block's reference count is at its maximum, so that it cannot be shared
    /// further.
    #[inline]
    pub(crate) fn is_string_saturated(&self, block: Index) -> bool {
        STRING_USES.get(self.pages.load(block, 0)) == STRING_USES.max()
    }

    pub(crate) fn free_string(&mut self, block: Index) {
        let chain = self.next_extent(block);
        self.free(block);
        self.free_chain(chain);
    }

    #[inline]
    pub(crate) fn string_equals(&self, block: Index, string: &[u8]) -> bool {
        let (second_word, rest) = split_leading(string);
        if self.pages.load(block, 1) != second_word {
            return false;
        }
        if string.len() > INLINE_BYTES {
            return self.read_string(block) == string;
        }
        pages::starts_with(&self.pages.words(block, 2 + rest.len().div_ceil(WORD_BYTES))[2..], rest)
    }

    pub(crate) fn read_string(&self, block: Index) -> Vec<u8> {
        let words = self.pages.words(block, self.order_of(block).words());
        let second_word = self.pages.load(block, 1);
        let mut bytes = Vec::with_capacity(size_of_val(words));
        bytes.extend(&second_word.to_le_bytes()[WORD_BYTES - LEADING_BYTES..]);
        pages::append(&words[2..], &mut bytes);
        self.read_chain(self.next_extent(block), &mut bytes);
        bytes.truncate(STRING_LENGTH.get(second_word) as usize);
        bytes
    }
}
