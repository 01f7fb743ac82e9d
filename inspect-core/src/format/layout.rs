//! The one table of bit ranges. The writer, the reader and the diagrams all follow it.

use super::BlockType;

/// A range of bits in one word of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bits {
    /// What diagrams call the field.
    pub label: &'static str,
    /// Which word of the block holds it.
    pub word: usize,
    /// Its lowest bit.
    pub low: u32,
    /// Its highest bit, inclusive.
    pub high: u32,
}

impl Bits {
    /// The largest value that the field holds.
    #[inline]
    pub const fn max(self) -> u64 {
        u64::MAX >> (63 - (self.high - self.low))
    }

    /// Extracts the field from its word.
    #[inline]
    pub const fn get(self, word: u64) -> u64 {
        word >> self.low & self.max()
    }

    /// Shifts `value` into the field's position.
    #[inline]
    pub const fn put(self, value: u64) -> u64 {
        debug_assert!(value <= self.max());
        value << self.low
    }

    /// Replaces the field in its word.
    #[inline]
    pub const fn with(self, word: u64, value: u64) -> u64 {
        word & !self.put(self.max()) | self.put(value)
    }
}

const fn bits(label: &'static str, word: usize, low: u32, high: u32) -> Bits {
    Bits { label, word, low, high }
}

macro_rules! fields {
    ($($name:ident = $label:literal, $word:literal, $low:literal..=$high:literal;)*) => {$(
        #[doc = concat!($label, ": word ", $word, ", bits ", $low, " to ", $high, ".")]
        pub const $name: Bits = bits($label, $word, $low, $high);
    )*};
}

fields! {
    ORDER = "Order", 0, 0..=3;
    RESERVED = "Reserved", 0, 4..=7;
    TYPE = "Type", 0, 8..=15;
    NEXT_FREE = "Next free block", 0, 16..=39;
    PREVIOUS_FREE = "Previous free block", 0, 40..=63;
    NEXT_EXTENT = "Next extent index", 0, 16..=39;
    VERSION = "Version", 0, 16..=31;
    MAGIC = "Magic number", 0, 32..=63;
    PARENT = "Parent index", 0, 16..=39;
    NAME = "Name index", 0, 40..=63;
    NAME_LENGTH = "Length", 0, 16..=27;
    STRING_USES = "Reference count", 0, 40..=63;
    GENERATION = "Generation count", 1, 0..=63;
    FILE_SIZE = "Size in bytes", 2, 0..=31;
    CHILD_COUNT = "Reference count (optional)", 1, 0..=63;
    VALUE = "Value", 1, 0..=63;
    BUFFER_LENGTH = "Total length", 1, 0..=31;
    BUFFER_EXTENT = "Extent index", 1, 32..=59;
    BUFFER_FORMAT = "Format", 1, 60..=63;
    ARRAY_TYPE = "Entry type", 1, 0..=3;
    ARRAY_DISPLAY = "Display", 1, 4..=7;
    ARRAY_COUNT = "Count", 1, 8..=15;
    LINK_CONTENT = "Content index", 1, 0..=19;
    LINK_DISPOSITION = "Disposition", 1, 60..=63;
    STRING_LENGTH = "Total length", 1, 0..=31;
    STRING_DATA = "Data", 1, 32..=63;
    DATA = "Data", 1, 0..=63;
}

/// The fields that version 0 places differently from later versions.
#[derive(Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is the constant of the same name")]
pub struct Layout {
    pub reserved: Option<Bits>,
    pub block_type: Bits,
    pub next_free: Bits,
    pub next_extent: Bits,
    pub version: Bits,
    pub parent: Bits,
    pub name: Bits,
    pub name_length: Bits,
}

impl Layout {
    /// Version 0.
    pub const ORIGINAL: Self = Self {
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
    pub const CURRENT: Self = Self {
        reserved: Some(RESERVED),
        block_type: TYPE,
        next_free: NEXT_FREE,
        next_extent: NEXT_EXTENT,
        version: VERSION,
        parent: PARENT,
        name: NAME,
        name_length: NAME_LENGTH,
    };

    /// The fields of a block of the given type, in order of position.
    pub fn fields(&self, block_type: BlockType) -> Vec<Bits> {
        use BlockType as T;
        let (parent, name) = (self.parent, self.name);
        let particular: &[Bits] = match block_type {
            T::Free => &[self.next_free],
            T::Reserved => &[],
            T::Header => &[self.version, MAGIC, GENERATION, FILE_SIZE],
            T::Node | T::Tombstone => &[parent, name, CHILD_COUNT],
            T::Int | T::Uint | T::Double | T::Bool => &[parent, name, VALUE],
            T::Buffer => &[parent, name, BUFFER_LENGTH, BUFFER_EXTENT, BUFFER_FORMAT],
            T::Extent => &[self.next_extent, DATA],
            T::Name => &[self.name_length, DATA],
            T::Array => &[parent, name, ARRAY_TYPE, ARRAY_DISPLAY, ARRAY_COUNT],
            T::Link => &[parent, name, LINK_CONTENT, LINK_DISPOSITION],
            T::StringReference => &[self.next_extent, STRING_USES, STRING_LENGTH, STRING_DATA],
        };
        let common = [Some(ORDER), self.reserved, Some(self.block_type)];
        common.into_iter().flatten().chain(particular.iter().copied()).collect()
    }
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

    #[test]
    fn fields_of_a_block_never_overlap() {
        for layout in [&Layout::ORIGINAL, &Layout::CURRENT] {
            for block_type in BlockType::ALL {
                if *layout == Layout::ORIGINAL && block_type == BlockType::StringReference {
                    continue;
                }
                for pair in layout.fields(block_type).windows(2) {
                    assert!((pair[0].word, pair[0].high) < (pair[1].word, pair[1].low), "{pair:?}");
                }
            }
        }
    }
}
