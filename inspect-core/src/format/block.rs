//! One block of a file, and a walk over all of them.

use super::address::{Index, Order};
use super::block_type::BlockType;
use super::layout::{self, Bits, Layout};
use super::sizes::WORD_BYTES;

/// One block of a file, whose contents are not to be trusted.
#[derive(Clone, Copy, Debug)]
pub struct Block<'a> {
    pub(crate) index: Index,
    pub(crate) bytes: &'a [u8],
    pub(crate) layout: &'static Layout,
}

impl<'a> Block<'a> {
    /// The block at `index`, if 16 bytes are there. A block with an impossible order is taken to
    /// have the smallest, so that a walk loses no sound block behind it.
    ///
    /// This cannot tell whether `index` lies inside another block; only a walk with [`Blocks`] can.
    #[inline]
    pub fn at(file: &'a [u8], layout: &'static Layout, index: Index) -> Option<Self> {
        let rest = file.get(index.offset()..).filter(|rest| rest.len() >= Order::MIN.bytes())?;
        let order = Order::of(rest[0].into());
        let possible = order <= Order::MAX && index.offset() % order.bytes() == 0;
        let size = if possible { order.bytes().min(rest.len()) } else { Order::MIN.bytes() };
        Some(Self { index, bytes: &rest[..size], layout })
    }

    /// Where the block is.
    #[inline]
    pub fn index(&self) -> Index {
        self.index
    }

    /// Its bytes: at least 16, and fewer than its order promises only if that order is wrong.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The bit ranges of its file.
    #[inline]
    pub fn layout(&self) -> &'static Layout {
        self.layout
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

/// The blocks of a file, in order. The walk ends, and never panics, whatever the bytes are.
#[derive(Clone, Debug)]
pub struct Blocks<'a> {
    file: &'a [u8],
    layout: &'static Layout,
    offset: usize,
}

impl<'a> Blocks<'a> {
    /// Starts at the header. `file` should end at the [size](crate::format::Header::size) that the
    /// header states, as the bytes of a snapshot do.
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
