//! [`Index`] and [`Order`], which give the position and the size of a block.

use std::fmt;

use super::layout::{self, Bits};
use super::sizes::WORD_BYTES;

/// The position of a block in a file, in units of 16 bytes, which is the size of the smallest
/// block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Index(pub(crate) u32);

impl Index {
    /// The index of the header, 0. In a parent field it means the root, and in any other reference
    /// it means "none".
    pub const HEADER: Self = Self(0);

    /// Creates an index from its number.
    #[inline]
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// Returns the index as a number.
    #[inline]
    pub const fn get(self) -> u32 {
        self.0
    }

    /// Returns the index of the block that starts at byte `offset`.
    #[inline]
    pub(crate) const fn at(offset: usize) -> Self {
        Self((offset / Order::MIN.bytes()) as u32)
    }

    /// Extracts the index that is stored in `field` of `word`.
    #[inline]
    pub(crate) const fn from_field(field: Bits, word: u64) -> Self {
        Self(field.get(word) as u32)
    }

    /// Returns the block's offset from the start of the file, in bytes.
    #[inline]
    pub const fn offset(self) -> usize {
        self.0 as usize * Order::MIN.bytes()
    }

    /// Returns the block's offset from the start of the file, in words.
    #[inline]
    pub(crate) const fn word(self) -> usize {
        self.offset() / WORD_BYTES
    }

    /// Returns the block's buddy: the neighbour of the same order that it can merge with.
    #[inline]
    pub(crate) const fn buddy(self, order: Order) -> Self {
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

/// The size class of a block. A block of order `n` has `16 << n` bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Order(pub(crate) u8);

impl Order {
    /// The smallest order, whose blocks have 16 bytes.
    pub const MIN: Self = Self(0);
    /// The largest order, whose blocks have 2,048 bytes.
    pub const MAX: Self = Self(7);

    /// Returns the smallest order that holds `bytes`, or the largest order if none does.
    #[inline]
    pub(crate) const fn fitting(bytes: usize) -> Self {
        if bytes >= Self::MAX.bytes() {
            return Self::MAX;
        }
        Self(bytes.div_ceil(Self::MIN.bytes()).next_power_of_two().trailing_zeros() as u8)
    }

    /// Reads the order from a block's first word.
    #[inline]
    pub(crate) const fn of(head: u64) -> Self {
        Self(layout::ORDER.get(head) as u8)
    }

    /// Returns the size of a block of this order, in bytes.
    #[inline]
    pub const fn bytes(self) -> usize {
        16 << self.0
    }

    /// Returns the size of a block of this order, in words.
    #[inline]
    pub(crate) const fn words(self) -> usize {
        self.bytes() / WORD_BYTES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orders_fit_their_sizes() {
        let orders = [0, 16, 17, 32, 33, 1024, 1025, 2048, usize::MAX].map(|n| Order::fitting(n).0);
        assert_eq!(orders, [0, 0, 1, 1, 2, 6, 7, 7, 7]);
    }
}
