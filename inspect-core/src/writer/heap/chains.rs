//! The methods of [`Heap`] for data of any length, which is stored in a *chain*: a linked list of
//! EXTENT blocks. A BUFFER block is a string or bytes value that points to such a chain.

use super::allocator::Heap;
use super::pages;
use crate::format::layout::{BUFFER_EXTENT, BUFFER_FORMAT, BUFFER_LENGTH, NEXT_EXTENT};
use crate::format::{BlockType, DATA_OFFSET, Index, Order, WORD_BYTES};

impl Heap {
    /// Writes `data` to a new chain, and returns its first block. The header's index stands for an
    /// empty chain.
    pub(crate) fn create_chain(&mut self, data: &[u8]) -> Option<Index> {
        if data.len() > self.available_bytes() {
            return None;
        }
        let (mut first, mut last, mut rest) = (Index::HEADER, None, data);
        while !rest.is_empty() {
            // Fall back to smaller blocks, which a fragmented heap may still have.
            let mut orders = (0..=Order::fitting(DATA_OFFSET + rest.len()).0).rev().map(Order);
            let Some(extent) = orders.find_map(|order| self.allocate(order)) else {
                self.free_chain(first);
                return None;
            };
            rest = self.fill_extent(extent, rest);
            self.link_extent(extent, Index::HEADER);
            match last.replace(extent) {
                Some(last) => self.link_extent(last, extent),
                None => first = extent,
            }
        }
        Some(first)
    }

    pub(crate) fn free_chain(&mut self, mut extent: Index) {
        while extent != Index::HEADER {
            let next = self.next_extent(extent);
            self.free(extent);
            extent = next;
        }
    }

    /// Appends the contents of a chain to `bytes`, including the padding of its last block.
    pub(crate) fn read_chain(&self, mut extent: Index, bytes: &mut Vec<u8>) {
        while extent != Index::HEADER {
            pages::append(&self.pages.words(extent, self.order_of(extent).words())[1..], bytes);
            extent = self.next_extent(extent);
        }
    }

    /// Replaces a BUFFER's contents. If the new contents do not fit, keeps the old ones and returns
    /// false.
    #[inline]
    pub(crate) fn set_buffer(&mut self, buffer: Index, format: u64, data: &[u8]) -> bool {
        self.set_buffer_in_place(buffer, format, data, false)
            || self.set_buffer_anew(buffer, format, data)
    }

    /// Overwrites a BUFFER's contents without allocating, and returns whether it could. That needs a
    /// single extent which `data` fits in, and fills at least a quarter of.
    ///
    /// With `may_be_same` it compares first, so that readers see no write if nothing has changed.
    #[inline(always)]
    pub(crate) fn set_buffer_in_place(
        &mut self,
        buffer: Index,
        format: u64,
        data: &[u8],
        may_be_same: bool,
    ) -> bool {
        let old = self.pages.load(buffer, 1);
        let extent = Index::from_field(BUFFER_EXTENT, old);
        let head = self.pages.load(extent, 0);
        let (needed, size) = (DATA_OFFSET + data.len(), Order::of(head).bytes());
        let is_only_extent = head == BlockType::Extent.head(Order::of(head));
        if !is_only_extent || needed > size || needed * 4 < size {
            return false;
        }
        let new = buffer_word(extent, format, data);
        if may_be_same
            && new == old
            && pages::starts_with(&self.pages.words(extent, needed.div_ceil(WORD_BYTES))[1..], data)
        {
            return true;
        }
        let dirty_words = data.len().max(BUFFER_LENGTH.get(old) as usize).div_ceil(WORD_BYTES);
        pages::fill(&self.pages.words_to_change(extent, 1 + dirty_words)[1..], data);
        if new != old {
            self.pages.store(buffer, 1, new);
        }
        true
    }

    /// Replaces a BUFFER's contents with a new chain, and returns whether they fitted.
    #[inline(never)]
    fn set_buffer_anew(&mut self, buffer: Index, format: u64, data: &[u8]) -> bool {
        let old = self.pages.load(buffer, 1);
        let old_chain = Index::from_field(BUFFER_EXTENT, old);
        let (chain, unused) = match self.create_chain(data) {
            Some(chain) => (chain, old_chain),
            None if data.len() as u64 > BUFFER_LENGTH.get(old) => return false,
            // There is no space for both chains, but the new contents fit in the old one.
            None => (old_chain, self.shorten_chain(old_chain, data)),
        };
        self.pages.store(buffer, 1, buffer_word(chain, format, data));
        self.free_chain(unused);
        true
    }

    /// Overwrites the front of a chain with `data`, and unlinks and returns the blocks that are left
    /// over.
    fn shorten_chain(&mut self, mut extent: Index, mut data: &[u8]) -> Index {
        loop {
            data = self.fill_extent(extent, data);
            let next = self.next_extent(extent);
            if data.is_empty() || next == Index::HEADER {
                self.link_extent(extent, Index::HEADER);
                return next;
            }
            extent = next;
        }
    }

    /// Creates a hidden, empty BUFFER.
    pub(crate) fn create_buffer(&mut self, format: u64) -> Option<Index> {
        self.create_small(BUFFER_FORMAT.put(format))
    }

    pub(crate) fn discard_buffer(&mut self, buffer: Index) {
        let chain = Index::from_field(BUFFER_EXTENT, self.pages.load(buffer, 1));
        self.discard(buffer);
        self.free_chain(chain);
    }

    #[inline]
    pub(crate) fn buffer_equals(&self, buffer: Index, mut data: &[u8]) -> bool {
        let word = self.pages.load(buffer, 1);
        if BUFFER_LENGTH.get(word) != data.len() as u64 {
            return false;
        }
        let mut extent = Index::from_field(BUFFER_EXTENT, word);
        while !data.is_empty() {
            let words = &self.pages.words(extent, self.order_of(extent).words())[1..];
            let (here, rest) = data.split_at(data.len().min(words.len() * WORD_BYTES));
            if !pages::starts_with(words, here) {
                return false;
            }
            (data, extent) = (rest, self.next_extent(extent));
        }
        true
    }

    pub(crate) fn read_buffer(&self, buffer: Index) -> Vec<u8> {
        let word = self.pages.load(buffer, 1);
        let mut bytes = Vec::new();
        self.read_chain(Index::from_field(BUFFER_EXTENT, word), &mut bytes);
        bytes.truncate(BUFFER_LENGTH.get(word) as usize);
        bytes
    }

    /// Writes as much of `data` as fits to an extent, and returns the rest.
    #[inline]
    fn fill_extent<'a>(&mut self, extent: Index, data: &'a [u8]) -> &'a [u8] {
        let order = self.order_of(extent);
        let (here, rest) = data.split_at(data.len().min(order.bytes() - DATA_OFFSET));
        pages::fill(&self.pages.words_to_change(extent, order.words())[1..], here);
        rest
    }

    fn link_extent(&mut self, extent: Index, next: Index) {
        let head = BlockType::Extent.head(self.order_of(extent)) | NEXT_EXTENT.put(next.into());
        self.pages.store(extent, 0, head);
    }

    #[inline]
    pub(crate) fn next_extent(&self, block: Index) -> Index {
        Index::from_field(NEXT_EXTENT, self.pages.load(block, 0))
    }
}

/// Returns the second word of a BUFFER block.
#[inline]
fn buffer_word(chain: Index, format: u64, data: &[u8]) -> u64 {
    BUFFER_LENGTH.put(data.len() as u64)
        | BUFFER_EXTENT.put(chain.into())
        | BUFFER_FORMAT.put(format)
}
