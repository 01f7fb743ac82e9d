//! The position of every field of every block, as [`Bits`].
//!
//! The writer, the reader and the diagrams in the manual all use this one table.
//!
//! The constants are the fields whose position is the same in every format version that has them.
//! The other fields are in the file's [`Layout`]. [`Block::get`](crate::format::Block::get) reads
//! both kinds.

/// The position of a field: a range of bits in one 64-bit word of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bits {
    label: &'static str,
    pub(crate) word: usize,
    pub(crate) low: u32,
    pub(crate) high: u32,
}

impl Bits {
    /// Returns the field's name, as diagrams show it.
    pub const fn label(self) -> &'static str {
        self.label
    }

    /// Returns which 64-bit word of the block holds the field, counting from 0.
    pub const fn word(self) -> usize {
        self.word
    }

    /// Returns the position of the field's lowest bit in its word.
    pub const fn low(self) -> u32 {
        self.low
    }

    /// Returns the number of bits in the field.
    pub const fn width(self) -> u32 {
        self.high + 1 - self.low
    }

    /// Returns the largest value that the field can hold.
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

    /// Returns `word` with the field set to `value`.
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
    /// The order of any block, whose size is `16 << order` bytes.
    pub ORDER = "Order", 0, 0..=3;
    /// The HEADER's magic number, which is the bytes `INSP`.
    pub MAGIC = "Magic number", 0, 32..=63;
    /// The HEADER's generation, a count that is odd while the writer is changing blocks.
    pub GENERATION = "Generation count", 1, 0..=63;
    /// The size of the file in bytes, in a HEADER of order 1.
    pub FILE_SIZE = "Size in bytes", 2, 0..=31;
    /// The number of values that have this NODE or TOMBSTONE as their parent.
    pub CHILD_COUNT = "Reference count (optional)", 1, 0..=63;
    /// The value of an INT, UINT, DOUBLE or BOOL, as raw bits.
    pub VALUE = "Value", 1, 0..=63;
    /// The length in bytes of the data in a BUFFER's extents.
    pub BUFFER_LENGTH = "Total length", 1, 0..=31;
    /// The index of a BUFFER's first EXTENT, or of its STRING_REFERENCE.
    pub BUFFER_EXTENT = "Extent index", 1, 32..=59;
    /// The format of a BUFFER, which is one of the [`buffer_format`](crate::format::buffer_format)
    /// constants.
    pub BUFFER_FORMAT = "Format", 1, 60..=63;
    /// The type of an ARRAY's slots, as the code of a block type.
    pub ARRAY_TYPE = "Entry type", 1, 0..=3;
    /// The meaning of an ARRAY's slots, which is one of the
    /// [`array_display`](crate::format::array_display) constants.
    pub ARRAY_DISPLAY = "Display", 1, 4..=7;
    /// The number of slots in an ARRAY, including a histogram's parameters.
    pub ARRAY_COUNT = "Count", 1, 8..=15;
    /// The index of the block that holds the name of a LINK's target file.
    pub LINK_CONTENT = "Content index", 1, 0..=19;
    /// The disposition of a LINK: 0 if the linked root becomes a child, and 1 if its members are
    /// inlined.
    pub LINK_DISPOSITION = "Disposition", 1, 60..=63;
    /// The number of references to a STRING_REFERENCE. The count saturates.
    pub STRING_USES = "Reference count", 0, 40..=63;
    /// The length in bytes of a STRING_REFERENCE, including the data in its extents.
    pub STRING_LENGTH = "Total length", 1, 0..=31;
    /// The first four bytes of a STRING_REFERENCE's data.
    pub STRING_DATA = "Data", 1, 32..=63;
    /// The first eight bytes of the data of a NAME or an EXTENT.
    pub DATA = "Data", 1, 0..=63;

    // These positions apply only from version 1 on, so readers must take them from a `Layout`.
    pub(crate) RESERVED = "Reserved", 0, 4..=7;
    pub(crate) TYPE = "Type", 0, 8..=15;
    pub(crate) NEXT_FREE = "Next free block", 0, 16..=39;
    pub(crate) NEXT_EXTENT = "Next extent index", 0, 16..=39;
    pub(crate) VERSION = "Version", 0, 16..=31;
    pub(crate) PARENT = "Parent index", 0, 16..=39;
    pub(crate) NAME = "Name index", 0, 40..=63;
    pub(crate) NAME_LENGTH = "Length", 0, 16..=27;

    // Only this library's writer uses this field. It is not part of the format.
    pub(crate) PREVIOUS_FREE = "Previous free block", 0, 40..=63;
}

/// The positions of the fields that differ between format version 0 and later versions.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The bits of every block that must be zero, if the version has any.
    pub reserved: Option<Bits>,
    /// The type code of every block.
    pub block_type: Bits,
    /// The index, in a FREE block, of the next free block of the same order.
    pub next_free: Bits,
    /// The index, in an EXTENT or a STRING_REFERENCE, of the EXTENT that continues its data, or 0.
    pub next_extent: Bits,
    /// The format version, in the HEADER.
    pub version: Bits,
    /// The index of a value's parent NODE or TOMBSTONE, or 0 for the root.
    pub parent: Bits,
    /// The index of the NAME or STRING_REFERENCE that holds a value's name.
    pub name: Bits,
    /// The length of a NAME in bytes.
    pub name_length: Bits,
}

impl Layout {
    /// The layout of format version 0.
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

    /// The layout of format versions 1 and 2.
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

    /// The layout of the version that the writer produces.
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
