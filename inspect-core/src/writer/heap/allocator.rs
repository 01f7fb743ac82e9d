//! [`Heap`], a buddy allocator for the file's blocks, which grows the file when no block is free.

use std::io;

use super::free_lists::{self, FreeLists};
use super::pages::Pages;
use crate::format::layout;
use crate::format::{self, BlockType, Index, Order, PAGE_BYTES, stamps};
use crate::vmo::mapping::Mapping;

const HEADER_ORDER: Order = Order(1);
const CACHE_LINE: Order = Order(2);
/// The file grows by its size divided by this, which balances system calls against unused space.
const GROWTH_DIVISOR: usize = 16;

/// Allocates the blocks of one file. Methods that allocate return `None` when the file is full.
pub(crate) struct Heap {
    pub(crate) pages: Pages,
    free: FreeLists,
    used_bytes: usize,
    /// The space that the tables of page stamps take.
    table_bytes: usize,
    /// How many blocks have been freed since the tree last reset this.
    pub(crate) freed: usize,
    /// Whether a block has been requested or freed since the writer last reset this.
    pub(crate) has_changed: bool,
    /// Whether the last attempt to grow the file failed. No other is made until the tree resets this.
    pub(crate) cannot_grow: bool,
}

impl Heap {
    pub(crate) fn new(mut mapping: Mapping) -> io::Result<Self> {
        mapping.grow(PAGE_BYTES)?;
        let pages = Pages::new(mapping);
        let mut heap = Self {
            pages,
            free: FreeLists::EMPTY,
            used_bytes: HEADER_ORDER.bytes(),
            table_bytes: 0,
            freed: 0,
            has_changed: true,
            cannot_grow: false,
        };
        let words = heap.pages.mapping.words();
        heap.free.push(words, Index::at(Order::MAX.bytes()), Order::MAX);
        heap.free.split(words, Index::HEADER, Order::MAX, HEADER_ORDER);
        let identity = layout::VERSION.put(format::VERSION) | layout::MAGIC.put(format::MAGIC);
        heap.pages.store(Index::HEADER, 0, BlockType::Header.head(HEADER_ORDER) | identity);
        heap.pages.store(Index::HEADER, layout::FILE_SIZE.word, PAGE_BYTES as u64);
        Ok(heap)
    }

    pub(crate) fn used_bytes(&self) -> usize {
        self.used_bytes
    }

    /// Returns an upper bound on how much can still be allocated.
    #[inline]
    pub(crate) fn available_bytes(&self) -> usize {
        self.pages.mapping.capacity() - self.used_bytes - self.table_bytes
    }

    /// Returns whether even the smallest allocation would fail.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.cannot_grow && self.free.smallest_from(Order::MIN).is_none()
    }

    #[inline]
    pub(crate) fn order_of(&self, index: Index) -> Order {
        Order::of(self.pages.load(index, 0))
    }

    /// Allocates a zeroed block. Its type is RESERVED, which readers ignore.
    #[inline]
    pub(crate) fn allocate(&mut self, order: Order) -> Option<Index> {
        self.allocate_from(order, order)
    }

    /// Allocates a block for a numeric wrapper. To avoid false sharing, the block shares no cache line
    /// with another struct's numbers, unless the file has no whole line left.
    ///
    /// `previous` is the block last given to the same struct. It is updated for the next call.
    pub(crate) fn allocate_hot(
        &mut self,
        order: Order,
        previous: &mut Option<Index>,
    ) -> Option<Index> {
        if order > Order::MIN {
            return self.allocate(order.max(CACHE_LINE));
        }
        let neighbour = previous
            .map(|previous| Index(previous.0 + 1))
            .filter(|next| next.offset() % CACHE_LINE.bytes() != 0)
            .and_then(|next| {
                Some((next, free_lists::free_order(self.pages.mapping.words(), next)?))
            });
        *previous = match neighbour {
            Some((next, found)) => Some(self.take(next, found, order)),
            None => self.allocate_from(CACHE_LINE, order).or_else(|| self.allocate(order)),
        };
        *previous
    }

    /// Allocates a block whose index is at most `limit`.
    pub(crate) fn allocate_below(&mut self, order: Order, limit: Index) -> Option<Index> {
        loop {
            if let Some((index, found)) =
                self.free.find_below(self.pages.mapping.words(), order, limit)
            {
                return Some(self.take(index, found, order));
            }
            if self.pages.mapping.len() >= limit.offset() {
                return None;
            }
            self.grow()?;
        }
    }

    /// Allocates a block of `order` from the front of a free block whose order is at least `smallest`.
    #[inline]
    fn allocate_from(&mut self, smallest: Order, order: Order) -> Option<Index> {
        loop {
            match self.free.smallest_from(smallest) {
                Some((index, found)) => return Some(self.take(index, found, order)),
                None => self.grow()?,
            }
        }
    }

    /// Allocates a block of `order` from the front of the free block `index`, whose order is `found`.
    fn take(&mut self, index: Index, found: Order, order: Order) -> Index {
        let words = self.pages.file_to_change(index);
        self.free.unlink(words, index, found);
        self.free.split(words, index, found, order);
        self.used_bytes += order.bytes();
        self.has_changed = true;
        index
    }

    /// Zeroes a block, and merges it with its free buddies.
    pub(crate) fn free(&mut self, index: Index) {
        self.used_bytes -= self.free.release(self.pages.file_to_change(index), index).bytes();
        self.freed += 1;
        self.has_changed = true;
    }

    /// Grows the file and adds the new space to the free lists. Returns `None` if the file cannot grow.
    #[cold]
    fn grow(&mut self) -> Option<()> {
        self.has_changed = true;
        let mapping = &mut self.pages.mapping;
        let old = mapping.len();
        let wanted =
            (old + old / GROWTH_DIVISOR).next_multiple_of(PAGE_BYTES).min(mapping.capacity());
        self.cannot_grow = self.cannot_grow
            || wanted == old
            || mapping.grow(wanted).or_else(|_| mapping.grow(old + PAGE_BYTES)).is_err();
        if self.cannot_grow {
            return None;
        }
        let new = mapping.len();
        // Push in reverse, so that low addresses are used first.
        for index in (old..new).step_by(Order::MAX.bytes()).rev().map(Index::at) {
            if stamps::is_table(index) {
                self.pages.store(index, 0, stamps::SIGNATURE[0]);
                self.pages.store(index, 1, stamps::SIGNATURE[1]);
                self.table_bytes += Order::MAX.bytes();
            } else {
                self.free.push(self.pages.file_to_change(index), index, Order::MAX);
            }
        }
        self.pages.store(Index::HEADER, layout::FILE_SIZE.word, new as u64);
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering::Relaxed;

    use super::*;

    fn heap(capacity: usize) -> Heap {
        Heap::new(Mapping::new(None, capacity).unwrap()).unwrap()
    }

    fn image(heap: &Heap) -> Vec<u64> {
        heap.pages.mapping.words()[..PAGE_BYTES / 8].iter().map(|word| word.load(Relaxed)).collect()
    }

    #[test]
    fn a_full_heap_of_small_blocks_merges_back_to_zeroed_large_ones() {
        let mut heap = heap(PAGE_BYTES);
        let before = image(&heap);
        let blocks: Vec<_> = std::iter::from_fn(|| heap.allocate(Order::MIN)).collect();
        assert_eq!(blocks.len(), (PAGE_BYTES - 32) / 16);
        for &block in blocks.iter().step_by(2).chain(blocks.iter().skip(1).step_by(2)) {
            heap.pages.store(block, 1, u64::MAX);
            heap.free(block);
        }
        assert_eq!(image(&heap), before);
    }

    #[test]
    fn hot_blocks_share_a_line_only_within_one_struct() {
        let mut heap = heap(PAGE_BYTES);
        let (mut first, mut second) = (None, None);
        let mut line =
            |previous: &mut _| heap.allocate_hot(Order::MIN, previous).unwrap().offset() / 64;
        let lines = [line(&mut first), line(&mut second), line(&mut first), line(&mut second)];
        assert!(lines[0] == lines[2] && lines[1] == lines[3] && lines[0] != lines[1], "{lines:?}");
    }

    #[test]
    fn a_low_block_is_found_behind_high_ones() {
        let mut heap = heap(4 * PAGE_BYTES);
        let blocks: Vec<_> = std::iter::from_fn(|| heap.allocate(Order::MAX)).collect();
        heap.free(blocks[0]);
        heap.free(blocks[5]);
        assert_eq!(heap.allocate_below(Order::MAX, blocks[1]), Some(blocks[0]));
        assert_eq!(heap.allocate_below(Order::MAX, blocks[1]), None);
    }
}
