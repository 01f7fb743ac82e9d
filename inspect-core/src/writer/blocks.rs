//! Value blocks: making them, and putting them into the file's tree or taking them out.
//!
//! A block is made RESERVED, which readers ignore, and gets its type only once it is complete.

use super::heap::Heap;
use crate::format::layout::{self, BUFFER_EXTENT, BUFFER_FORMAT, NAME, PARENT};
use crate::format::{BlockType, Index, Order, buffer_format};

impl Heap {
    /// A hidden block of the smallest size, with `word` as its second word.
    #[inline]
    pub(super) fn create_small(&mut self, word: u64) -> Option<Index> {
        let block = self.allocate(Order::MIN)?;
        self.pages.store(block, 1, word);
        Some(block)
    }

    /// Gives a block its type, parent and name, all in one store.
    #[inline]
    pub(super) fn show(&mut self, block: Index, block_type: BlockType, parent: Index, name: Index) {
        // A child count may be too high for a moment, but never too low.
        self.add_children(parent, 1);
        self.replace_head(block, block_type, PARENT.put(parent.into()) | NAME.put(name.into()));
    }

    /// Takes a block out of the tree, as RESERVED or as a TOMBSTONE, and keeps its contents.
    #[inline]
    pub(super) fn hide(&mut self, block: Index, block_type: BlockType) {
        if layout::TYPE.get(self.pages.load(block, 0)) != block_type as u64 {
            self.replace_head(block, block_type, 0);
        }
    }

    /// Frees a value block, shown or hidden.
    #[inline]
    pub(super) fn discard(&mut self, block: Index) {
        let head = self.pages.load(block, 0);
        self.free(block);
        self.leave_parent(head);
    }

    #[inline]
    fn replace_head(&mut self, block: Index, block_type: BlockType, links: u64) {
        let old = self.pages.load(block, 0);
        self.pages.store(block, 0, block_type.head(Order::of(old)) | links);
        self.leave_parent(old);
    }

    #[inline]
    fn leave_parent(&mut self, old_head: u64) {
        if BlockType::from_code(layout::TYPE.get(old_head)).is_some_and(BlockType::is_value) {
            self.add_children(Index::from_field(PARENT, old_head), -1);
        }
    }

    #[inline]
    fn add_children(&mut self, node: Index, change: i64) {
        if node != Index::HEADER {
            self.pages.store(node, 1, self.pages.load(node, 1).wrapping_add_signed(change));
        }
    }
}

/// The second word of a BUFFER whose text is a STRING_REFERENCE.
pub(super) fn reference_word(string: Index) -> u64 {
    BUFFER_EXTENT.put(string.into()) | BUFFER_FORMAT.put(buffer_format::REFERENCE)
}
