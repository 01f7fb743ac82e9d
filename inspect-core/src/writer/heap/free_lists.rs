//! [`FreeLists`], the buddy allocator's doubly linked lists of free blocks, with splitting and merging.
//!
//! The file can be scanned block by block after every single store, so it survives its writer being
//! killed anywhere in this module. A free block is zero except for its first word, which also holds the
//! list links. Readers ignore those links, so changing one needs no page stamp. Buddies share a page,
//! so one stamp covers a whole split or merge.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release};

use crate::format::layout::{self, Bits, NEXT_FREE, PREVIOUS_FREE};
use crate::format::{BlockType, Index, Order};

const ORDERS: usize = Order::MAX.0 as usize + 1;

/// The first free block of each order. The header's index stands for "none", here and in the links.
pub(super) struct FreeLists([Index; ORDERS]);

impl FreeLists {
    pub(super) const EMPTY: Self = Self([Index::HEADER; ORDERS]);

    /// Returns the smallest free block of at least `order`, and its order.
    #[inline]
    pub(super) fn smallest_from(&self, order: Order) -> Option<(Index, Order)> {
        let skipped = self.0[order.0.into()..].iter().position(|&first| first != Index::HEADER)?;
        let found = Order(order.0 + skipped as u8);
        Some((self.0[usize::from(found.0)], found))
    }

    /// Returns a free block of at least `order` whose index is at most `limit`, and its order.
    pub(super) fn find_below(
        &self,
        file: &[AtomicU64],
        order: Order,
        limit: Index,
    ) -> Option<(Index, Order)> {
        (order.0..=Order::MAX.0).find_map(|found| {
            let mut index = self.0[usize::from(found)];
            while index > limit {
                index = Index::from_field(NEXT_FREE, file[index.word()].load(Relaxed));
            }
            (index != Index::HEADER).then_some((index, Order(found)))
        })
    }

    #[inline(always)]
    pub(super) fn push(&mut self, file: &[AtomicU64], index: Index, order: Order) {
        let next = std::mem::replace(self.first(order), index);
        file[index.word()].store(BlockType::Free.head(order) | NEXT_FREE.put(next.into()), Release);
        set_link(file, next, PREVIOUS_FREE, index);
    }

    #[inline(always)]
    pub(super) fn unlink(&mut self, file: &[AtomicU64], index: Index, order: Order) {
        let head = file[index.word()].load(Relaxed);
        let (previous, next) =
            (Index::from_field(PREVIOUS_FREE, head), Index::from_field(NEXT_FREE, head));
        if previous == Index::HEADER {
            *self.first(order) = next;
        }
        set_link(file, previous, NEXT_FREE, next);
        set_link(file, next, PREVIOUS_FREE, previous);
    }

    /// Reserves a block of `order` at the front of an unlinked block of order `found`, and frees the
    /// rest.
    #[inline(always)]
    pub(super) fn split(&mut self, file: &[AtomicU64], index: Index, found: Order, order: Order) {
        // Write the upper halves' heads first, while a scan still skips them as part of one free block.
        for half in (order.0..found.0).map(Order) {
            self.push(file, index.buddy(half), half);
        }
        file[index.word()].store(BlockType::Reserved.head(order), Release);
    }

    /// Zeroes and frees a block, merging it with its free buddies. Returns the order that it had.
    #[inline(always)]
    pub(super) fn release(&mut self, file: &[AtomicU64], mut index: Index) -> Order {
        let own_order = Order::of(file[index.word()].load(Relaxed));
        let (block, mut order) = (&file[index.word()..][..own_order.words()], own_order);
        block[0].store(BlockType::Free.head(order), Release);
        block[1..].iter().for_each(|word| word.store(0, Release));
        while order < Order::MAX && free_order(file, index.buddy(order)) == Some(order) {
            let buddy = index.buddy(order);
            self.unlink(file, buddy, order);
            let upper = index.max(buddy);
            (index, order) = (index.min(buddy), Order(order.0 + 1));
            file[index.word()].store(BlockType::Free.head(order), Release);
            file[upper.word()].store(0, Release);
        }
        self.push(file, index, order);
        own_order
    }

    #[inline(always)]
    fn first(&mut self, order: Order) -> &mut Index {
        &mut self.0[usize::from(order.0) % ORDERS]
    }
}

/// Returns the order of the block at `index`, if that block is free.
#[inline(always)]
pub(super) fn free_order(file: &[AtomicU64], index: Index) -> Option<Order> {
    let head = file[index.word()].load(Relaxed);
    (layout::TYPE.get(head) == BlockType::Free as u64).then(|| Order::of(head))
}

#[inline(always)]
fn set_link(file: &[AtomicU64], block: Index, link: Bits, to: Index) {
    if block != Index::HEADER {
        let head = &file[block.word()];
        head.store(link.with(head.load(Relaxed), to.into()), Relaxed);
    }
}
