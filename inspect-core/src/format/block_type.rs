//! [`BlockType`], which lists the types of block and the fields of each.

use std::fmt;

use super::address::Order;
use super::layout::{self, Bits, Layout};

macro_rules! block_types {
    ($($(#[$doc:meta])* $variant:ident = $code:literal $label:literal,)*) => {
        /// The type of a block. Its `Display` form is the format's name for the type, such as
        /// `NODE`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum BlockType {
            $($(#[$doc])* $variant = $code,)*
        }

        impl BlockType {
            /// Returns the type that has this code, or `None` if the code is unknown.
            #[inline]
            pub const fn from_code(code: u64) -> Option<Self> {
                match code {
                    $($code => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }

        impl fmt::Display for BlockType {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $label,)* })
            }
        }
    };
}

block_types! {
    /// Unused space.
    Free = 0 "FREE",
    /// Space that the writer uses for itself, and that readers ignore.
    Reserved = 1 "RESERVED",
    /// The first block of a file.
    Header = 2 "HEADER",
    /// A node, which is the parent of other values.
    Node = 3 "NODE",
    /// A signed integer.
    Int = 4 "INT",
    /// An unsigned integer.
    Uint = 5 "UINT",
    /// A floating-point number.
    Double = 6 "DOUBLE",
    /// A string or binary value, whose data is stored in other blocks.
    Buffer = 7 "BUFFER",
    /// One piece of a long string or buffer, in a linked list of such pieces.
    Extent = 8 "EXTENT",
    /// A name that fits in one block.
    Name = 9 "NAME",
    /// A deleted node, which hides the values that still have it as their parent.
    Tombstone = 10 "TOMBSTONE",
    /// An array or a histogram.
    Array = 11 "ARRAY",
    /// A link, which readers replace with another file's tree.
    Link = 12 "LINK",
    /// A Boolean.
    Bool = 13 "BOOL",
    /// A name or string of any length, which values can share.
    StringReference = 14 "STRING_REFERENCE",
}

impl BlockType {
    /// Returns the number that represents this type in a file.
    #[inline]
    pub const fn code(self) -> u64 {
        self as u64
    }

    /// Returns whether blocks of this type have a parent and a name, and so appear in the tree.
    #[inline]
    pub const fn is_value(self) -> bool {
        use BlockType::*;
        matches!(self, Node | Int | Uint | Double | Bool | Buffer | Array | Link)
    }

    /// Returns the first word of a version 2 block, with only its order and type set.
    #[inline]
    pub(crate) const fn head(self, order: Order) -> u64 {
        layout::ORDER.put(order.0 as u64) | layout::TYPE.put(self as u64)
    }

    /// Returns the fields of a block of this type, in order of position.
    pub fn fields(self, layout: &Layout) -> Vec<Bits> {
        use BlockType as T;
        use layout::*;
        let (parent, name) = (layout.parent, layout.name);
        let particular: &[Bits] = match self {
            T::Free => &[layout.next_free],
            T::Reserved => &[],
            T::Header => &[layout.version, MAGIC, GENERATION, FILE_SIZE],
            T::Node | T::Tombstone => &[parent, name, CHILD_COUNT],
            T::Int | T::Uint | T::Double | T::Bool => &[parent, name, VALUE],
            T::Buffer => &[parent, name, BUFFER_LENGTH, BUFFER_EXTENT, BUFFER_FORMAT],
            T::Extent => &[layout.next_extent, DATA],
            T::Name => &[layout.name_length, DATA],
            T::Array => &[parent, name, ARRAY_TYPE, ARRAY_DISPLAY, ARRAY_COUNT],
            T::Link => &[parent, name, LINK_CONTENT, LINK_DISPOSITION],
            T::StringReference => &[layout.next_extent, STRING_USES, STRING_LENGTH, STRING_DATA],
        };
        let common = [Some(ORDER), layout.reserved, Some(layout.block_type)];
        common.into_iter().flatten().chain(particular.iter().copied()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_of_a_block_never_overlap() {
        for layout in [&Layout::VERSION_0, &Layout::VERSION_1] {
            for block_type in (0..).map_while(BlockType::from_code) {
                if *layout == Layout::VERSION_0 && block_type == BlockType::StringReference {
                    continue;
                }
                for pair in block_type.fields(layout).windows(2) {
                    assert!((pair[0].word, pair[0].high) < (pair[1].word, pair[1].low), "{pair:?}");
                }
            }
        }
    }
}
