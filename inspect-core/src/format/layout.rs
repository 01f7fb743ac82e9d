//! The one table of bit ranges. The writer, the reader and the diagrams all follow it.
//!
//! The constants are the fields that lie in the same place in every version that has them. The
//! others are in the file's [`Layout`]. [`Block::get`](crate::format::Block::get) reads either.

/// A range of bits in one word of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bits {
    label: &'static str,
    pub(crate) word: usize,
    pub(crate) low: u32,
    pub(crate) high: u32,
}

impl Bits {
    /// What diagrams call the field.
    pub const fn label(self) -> &'static str {
        self.label
    }

    /// Which 64-bit word of the block holds the field, counting from 0.
    pub const fn word(self) -> usize {
        self.word
    }

    /// The field's lowest bit in its word.
    pub const fn low(self) -> u32 {
        self.low
    }

    /// How many bits the field has.
    pub const fn width(self) -> u32 {
        self.high + 1 - self.low
    }

    /// The largest value that the field holds.
    #[inline]
    pub const fn max(self) -> u64 {
        u64::MAX >> (63 - (self.high - self.low))
    }

    /// Extracts the field from its word.
    #[inline]
    pub(crate) const fn get(self, word: u64) -> u64 {
        word >> self.low & self.max()
    }

    /// Shifts `value` into the field's position.
    #[inline]
    pub(crate) const fn put(self, value: u64) -> u64 {
        debug_assert!(value <= self.max());
        value << self.low
    }

    /// Replaces the field in its word.
    #[inline]
    pub(crate) const fn with(self, word: u64, value: u64) -> u64 {
        word & !self.put(self.max()) | self.put(value)
    }
}

const fn bits(label: &'static str, word: usize, low: u32, high: u32) -> Bits {
    Bits { label, word, low, high }
}

macro_rules! fields {
    ($(
        $(#[$doc:meta])*
        $visibility:vis $name:ident = $label:literal, $word:literal, $low:literal..=$high:literal;
    )*) => {$(
        $(#[$doc])*
        #[doc = concat!("Word ", $word, ", bits ", $low, " to ", $high, ".")]
        $visibility const $name: Bits = bits($label, $word, $low, $high);
    )*};
}

fields! {
    /// Of every block: its size is `16 << order` bytes.
    pub ORDER = "Order", 0, 0..=3;
    /// Of the HEADER: the bytes `INSP`.
    pub MAGIC = "Magic number", 0, 32..=63;
    /// Of the HEADER: a count that is odd while the writer is changing blocks.
    pub GENERATION = "Generation count", 1, 0..=63;
    /// Of a HEADER of order 1: the bytes in use.
    pub FILE_SIZE = "Size in bytes", 2, 0..=31;
    /// Of a NODE or TOMBSTONE: how many values name it as their parent.
    pub CHILD_COUNT = "Reference count (optional)", 1, 0..=63;
    /// Of an INT, UINT, DOUBLE or BOOL: the bits of the value.
    pub VALUE = "Value", 1, 0..=63;
    /// Of a BUFFER: the bytes of data in its extents.
    pub BUFFER_LENGTH = "Total length", 1, 0..=31;
    /// Of a BUFFER: the index of its first EXTENT, or of its STRING_REFERENCE.
    pub BUFFER_EXTENT = "Extent index", 1, 32..=59;
    /// Of a BUFFER: a [`buffer_format`](crate::format::buffer_format).
    pub BUFFER_FORMAT = "Format", 1, 60..=63;
    /// Of an ARRAY: the code of the block type that each slot stands for.
    pub ARRAY_TYPE = "Entry type", 1, 0..=3;
    /// Of an ARRAY: an [`array_display`](crate::format::array_display).
    pub ARRAY_DISPLAY = "Display", 1, 4..=7;
    /// Of an ARRAY: how many slots it has, with a histogram's parameters.
    pub ARRAY_COUNT = "Count", 1, 8..=15;
    /// Of a LINK: the index of the other file's name.
    pub LINK_CONTENT = "Content index", 1, 0..=19;
    /// Of a LINK: 0 if the other root becomes a child, and 1 if its members go inline.
    pub LINK_DISPOSITION = "Disposition", 1, 60..=63;
    /// Of a STRING_REFERENCE: how often values refer to it. The count saturates.
    pub STRING_USES = "Reference count", 0, 40..=63;
    /// Of a STRING_REFERENCE: the bytes of text, with those in its extents.
    pub STRING_LENGTH = "Total length", 1, 0..=31;
    /// Of a STRING_REFERENCE: the first four bytes of text.
    pub STRING_DATA = "Data", 1, 32..=63;
    /// Of a NAME or EXTENT: the first eight bytes of data.
    pub DATA = "Data", 1, 0..=63;

    // Right only from version 1 on, so readers take these from a `Layout`.
    pub(crate) RESERVED = "Reserved", 0, 4..=7;
    pub(crate) TYPE = "Type", 0, 8..=15;
    pub(crate) NEXT_FREE = "Next free block", 0, 16..=39;
    pub(crate) NEXT_EXTENT = "Next extent index", 0, 16..=39;
    pub(crate) VERSION = "Version", 0, 16..=31;
    pub(crate) PARENT = "Parent index", 0, 16..=39;
    pub(crate) NAME = "Name index", 0, 40..=63;
    pub(crate) NAME_LENGTH = "Length", 0, 16..=27;

    // Our writer's own, and no part of the format.
    pub(crate) PREVIOUS_FREE = "Previous free block", 0, 40..=63;
}

/// The fields that version 0 places differently from later versions.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// Of every block: bits that must be zero, if the version has any.
    pub reserved: Option<Bits>,
    /// Of every block: the code of its type.
    pub block_type: Bits,
    /// Of a FREE block: the index of the next one of its order.
    pub next_free: Bits,
    /// Of an EXTENT or STRING_REFERENCE: the index of the EXTENT with more data, or 0.
    pub next_extent: Bits,
    /// Of the HEADER: the format version.
    pub version: Bits,
    /// Of a value: the index of its NODE or TOMBSTONE, or 0 for the root.
    pub parent: Bits,
    /// Of a value: the index of its NAME or STRING_REFERENCE.
    pub name: Bits,
    /// Of a NAME: the bytes of text.
    pub name_length: Bits,
}

impl Layout {
    /// Version 0.
    pub const VERSION_0: Self = Self {
        reserved: None,
        block_type: Bits { low: 4, high: 7, ..TYPE },
        next_free: Bits { low: 8, high: 35, ..NEXT_FREE },
        next_extent: Bits { low: 8, high: 35, ..NEXT_EXTENT },
        version: Bits { low: 8, high: 31, ..VERSION },
        parent: Bits { low: 8, high: 35, ..PARENT },
        name: Bits { low: 36, high: 63, ..NAME },
        name_length: Bits { low: 8, high: 19, ..NAME_LENGTH },
    };

    /// Versions 1 and 2.
    pub const VERSION_1: Self = Self {
        reserved: Some(RESERVED),
        block_type: TYPE,
        next_free: NEXT_FREE,
        next_extent: NEXT_EXTENT,
        version: VERSION,
        parent: PARENT,
        name: NAME,
        name_length: NAME_LENGTH,
    };

    /// That of the version which the writer makes.
    pub(crate) const CURRENT: Self = Self::VERSION_1;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_word_has_the_documented_bytes() {
        let word = ORDER.put(1) | TYPE.put(4) | PARENT.put(0x03_0201) | NAME.put(0x06_0504);
        assert_eq!(word.to_le_bytes(), [1, 4, 1, 2, 3, 4, 5, 6]);
        assert_eq!(PARENT.with(word, 9).to_le_bytes(), [1, 4, 9, 0, 0, 4, 5, 6]);
    }
}
