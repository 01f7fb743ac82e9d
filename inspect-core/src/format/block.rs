//! [`Block`], a view of one block of a file, and [`Blocks`], an iterator over all of them.

use super::address::{Index, Order};
use super::block_type::BlockType;
use super::layout::{self, Bits, Layout};
use super::sizes::WORD_BYTES;

/// A view of one block of a file. Its contents are not validated.
#[derive(Clone, Copy, Debug)]
pub struct Block<'a> {
    pub(crate) index: Index,
    pub(crate) bytes: &'a [u8],
    pub(crate) layout: &'static Layout,
}

impl<'a> Block<'a> {
    /// Returns the block at `index`, or `None` if fewer than 16 bytes remain there.
    ///
    /// A block whose order is impossible is treated as 16 bytes long, so that iteration does not
    /// skip the valid blocks after it.
    ///
    /// This function cannot detect that `index` is inside another block. Use [`Blocks`] to find
    /// where blocks start.
    #[inline]
    pub fn at(file: &'a [u8], layout: &'static Layout, index: Index) -> Option<Self> {
        let rest = file.get(index.offset()..).filter(|rest| rest.len() >= Order::MIN.bytes())?;
        let order = Order::of(rest[0].into());
        let possible = order <= Order::MAX && index.offset() % order.bytes() == 0;
        let size = if possible { order.bytes().min(rest.len()) } else { Order::MIN.bytes() };
        Some(Self { index, bytes: &rest[..size], layout })
    }

    /// Returns the block's position in its file.
    #[inline]
    pub fn index(&self) -> Index {
        self.index
    }

    /// Returns the block's bytes.
    ///
    /// There are always at least 16. There are fewer than the block's order implies only if the
    /// order is impossible, or the file ends inside the block.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// Returns the field layout of the file's format version.
    #[inline]
    pub fn layout(&self) -> &'static Layout {
        self.layout
    }

    /// Returns the value of `field`, or zero if the block is too short to contain it.
    #[inline]
    pub fn get(&self, field: Bits) -> u64 {
        let word = self.bytes.get(field.word * WORD_BYTES..).and_then(<[u8]>::first_chunk);
        word.map_or(0, |word| field.get(u64::from_le_bytes(*word)))
    }

    /// Returns the value of `field` as the index of another block.
    #[inline]
    pub fn reference(&self, field: Bits) -> Index {
        Index(self.get(field) as u32)
    }

    /// Returns the order that is stored in the block, which may be invalid.
    #[inline]
    pub fn order(&self) -> Order {
        Order(self.get(layout::ORDER) as u8)
    }

    /// Returns whether the block has as many bytes as its order implies.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.bytes.len() == self.order().bytes()
    }

    /// Returns the block's type, or `None` if its type code is unknown.
    #[inline]
    pub fn block_type(&self) -> Option<BlockType> {
        BlockType::from_code(self.get(self.layout.block_type))
    }
}

/// An iterator over the blocks of a file, in order. It terminates and never panics, whatever the
/// bytes are.
#[derive(Clone, Debug)]
pub struct Blocks<'a> {
    file: &'a [u8],
    layout: &'static Layout,
    offset: usize,
}

impl<'a> Blocks<'a> {
    /// Creates an iterator that starts at the header.
    ///
    /// `file` should end at the [size](crate::format::Header::size) that the header states, as the
    /// bytes of a snapshot do.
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
