//! Blocks: their addresses, sizes and types, and a walk over those of a file.

use std::fmt;

use super::layout::{self, Bits, Layout};
use super::{MAGIC, VERSION, WORD_BYTES, pack};

/// The address of a block, in units of the smallest block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Index(pub u32);

impl Index {
    /// The header. As a parent it means the root, and as a reference it means "none".
    pub const HEADER: Self = Self(0);

    /// The block that starts at a byte offset.
    #[inline]
    pub const fn at(offset: usize) -> Self {
        Self((offset / Order::MIN.bytes()) as u32)
    }

    /// Reads an index field.
    #[inline]
    pub const fn from_field(field: Bits, word: u64) -> Self {
        Self(field.get(word) as u32)
    }

    /// The block's offset in bytes.
    #[inline]
    pub const fn offset(self) -> usize {
        self.0 as usize * Order::MIN.bytes()
    }

    /// The block's offset in words.
    #[inline]
    pub const fn word(self) -> usize {
        self.offset() / WORD_BYTES
    }

    /// The other half of the block of the next order.
    #[inline]
    pub const fn buddy(self, order: Order) -> Self {
        Self(self.0 ^ 1 << order.0)
    }
}

impl From<Index> for u64 {
    #[inline]
    fn from(index: Index) -> Self {
        index.0.into()
    }
}

impl fmt::Display for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The size class of a block: `16 << order` bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Order(pub u8);

impl Order {
    /// 16 bytes.
    pub const MIN: Self = Self(0);
    /// 2,048 bytes.
    pub const MAX: Self = Self(7);

    /// The smallest order that holds `bytes`, or the largest if none does.
    #[inline]
    pub const fn fitting(bytes: usize) -> Self {
        if bytes >= Self::MAX.bytes() {
            return Self::MAX;
        }
        Self(bytes.div_ceil(Self::MIN.bytes()).next_power_of_two().trailing_zeros() as u8)
    }

    /// Reads the order from a block's first word.
    #[inline]
    pub const fn of(head: u64) -> Self {
        Self(layout::ORDER.get(head) as u8)
    }

    /// The block's size in bytes.
    #[inline]
    pub const fn bytes(self) -> usize {
        16 << self.0
    }

    /// The block's size in words.
    #[inline]
    pub const fn words(self) -> usize {
        self.bytes() / WORD_BYTES
    }
}

macro_rules! block_types {
    ($($variant:ident = $code:literal $label:literal,)*) => {
        /// What a block holds.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum BlockType {
            $(#[doc = $label] $variant = $code,)*
        }

        impl BlockType {
            /// Every type, in order of its code.
            pub const ALL: [Self; 15] = [$(Self::$variant),*];

            /// The type with the given code.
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
    Free = 0 "FREE",
    Reserved = 1 "RESERVED",
    Header = 2 "HEADER",
    Node = 3 "NODE",
    Int = 4 "INT",
    Uint = 5 "UINT",
    Double = 6 "DOUBLE",
    Buffer = 7 "BUFFER",
    Extent = 8 "EXTENT",
    Name = 9 "NAME",
    Tombstone = 10 "TOMBSTONE",
    Array = 11 "ARRAY",
    Link = 12 "LINK",
    Bool = 13 "BOOL",
    StringReference = 14 "STRING_REFERENCE",
}

impl BlockType {
    /// Whether blocks of this type have a parent and a name, and so appear in the tree.
    #[inline]
    pub const fn is_value(self) -> bool {
        use BlockType::*;
        matches!(self, Node | Int | Uint | Double | Bool | Buffer | Array | Link)
    }

    /// The first word of a version 2 block, with only its order and type set.
    #[inline]
    pub const fn head(self, order: Order) -> u64 {
        layout::ORDER.put(order.0 as u64) | layout::TYPE.put(self as u64)
    }
}

/// What the first block says of a file.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    /// The format version.
    pub version: u64,
    /// The bit ranges of that version.
    pub layout: &'static Layout,
    /// The generation count.
    pub generation: u64,
    /// The bytes in use, if the header states them.
    pub size: Option<usize>,
}

/// Why some bytes are not an Inspect file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderError {
    /// There is no whole header block with the magic number.
    NoMagic,
    /// The version is newer than this library.
    Version(u64),
}

impl Header {
    /// The most bytes that [`Header::parse`] looks at.
    pub const BYTES: usize = 32;

    /// Reads the header from the start of a file.
    pub fn parse(bytes: &[u8]) -> Result<Self, HeaderError> {
        let field = |bits: Bits| {
            let word = bytes.get(bits.word * WORD_BYTES..)?.get(..WORD_BYTES)?;
            Some(bits.get(pack(word)))
        };
        let layout = [&Layout::ORIGINAL, &Layout::CURRENT]
            .into_iter()
            .find(|layout| field(layout.block_type) == Some(BlockType::Header as u64))
            .filter(|_| field(layout::MAGIC) == Some(MAGIC))
            .ok_or(HeaderError::NoMagic)?;
        let generation = field(layout::GENERATION).ok_or(HeaderError::NoMagic)?;
        let version = field(layout.version).ok_or(HeaderError::NoMagic)?;
        if version > VERSION {
            return Err(HeaderError::Version(version));
        }
        let size = field(layout::FILE_SIZE).filter(|_| field(layout::ORDER) == Some(1));
        Ok(Self { version, layout, generation, size: size.map(|size| size as usize) })
    }
}

/// One block of a file, whose contents are not to be trusted.
#[derive(Clone, Copy, Debug)]
pub struct Block<'a> {
    /// Where it is.
    pub index: Index,
    /// Its bytes: at least 16, and fewer than its order promises only if that order is wrong.
    pub bytes: &'a [u8],
    /// The bit ranges of its file.
    pub layout: &'static Layout,
}

impl<'a> Block<'a> {
    /// The block at `index`, if 16 bytes are there. A block with an impossible order is taken to
    /// have the smallest, so that a walk loses no sound block behind it.
    #[inline]
    pub fn at(file: &'a [u8], layout: &'static Layout, index: Index) -> Option<Self> {
        let rest = file.get(index.offset()..).filter(|rest| rest.len() >= Order::MIN.bytes())?;
        let order = Order::of(rest[0].into());
        let possible = order <= Order::MAX && index.offset().is_multiple_of(order.bytes());
        let size = if possible { order.bytes().min(rest.len()) } else { Order::MIN.bytes() };
        Some(Self { index, bytes: &rest[..size], layout })
    }

    /// A field's value; zero if the block is too short to hold it.
    #[inline]
    pub fn get(&self, field: Bits) -> u64 {
        let word = self.bytes.get(field.word * WORD_BYTES..).and_then(<[u8]>::first_chunk);
        word.map_or(0, |word| field.get(u64::from_le_bytes(*word)))
    }

    /// The value of a field that refers to another block.
    #[inline]
    pub fn reference(&self, field: Bits) -> Index {
        Index(self.get(field) as u32)
    }

    /// The order that the block claims.
    #[inline]
    pub fn order(&self) -> Order {
        Order(self.get(layout::ORDER) as u8)
    }

    /// Whether the block is as large as it claims.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.bytes.len() == self.order().bytes()
    }

    /// The block's type, unless its code is unknown.
    #[inline]
    pub fn block_type(&self) -> Option<BlockType> {
        BlockType::from_code(self.get(self.layout.block_type))
    }
}

/// The blocks of a file, in order.
#[derive(Clone, Debug)]
pub struct Blocks<'a> {
    file: &'a [u8],
    layout: &'static Layout,
    offset: usize,
}

impl<'a> Blocks<'a> {
    /// Starts at the header.
    pub fn new(file: &'a [u8], layout: &'static Layout) -> Self {
        Self { file, layout, offset: 0 }
    }
}

impl<'a> Iterator for Blocks<'a> {
    type Item = Block<'a>;

    #[inline]
    fn next(&mut self) -> Option<Block<'a>> {
        let block = Block::at(self.file, self.layout, Index::at(self.offset))?;
        self.offset += block.bytes.len().next_multiple_of(Order::MIN.bytes());
        Some(block)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn header(start: [u8; 4]) -> Result<Header, HeaderError> {
        Header::parse(
            &[&start, &b"INSP"[..], &[6, 0, 0, 0, 0, 0, 0, 0], &[0, 16], &[0; 14]].concat(),
        )
    }

    #[test]
    fn each_version_is_told_by_its_first_bytes() {
        let seen = |start| header(start).map(|it| (it.version, it.generation, it.size));
        assert_eq!(seen([0x20, 0, 0, 0]), Ok((0, 6, None)));
        assert_eq!(seen([0, 2, 1, 0]), Ok((1, 6, None)));
        assert_eq!(seen([1, 2, 2, 0]), Ok((2, 6, Some(4096))));
        assert_eq!(seen([1, 2, 3, 0]), Err(HeaderError::Version(3)));
        assert_eq!(seen(*b"text"), Err(HeaderError::NoMagic));
    }

    #[test]
    fn orders_fit_their_sizes() {
        let orders = [0, 16, 17, 32, 33, 1024, 1025, 2048, usize::MAX].map(|n| Order::fitting(n).0);
        assert_eq!(orders, [0, 0, 1, 1, 2, 6, 7, 7, 7]);
    }
}
