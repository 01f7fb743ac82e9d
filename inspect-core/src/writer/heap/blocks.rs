//! The methods of [`Heap`] that create value blocks, and link them into or out of the file's tree.
//!
//! A block starts out *hidden*: its type is RESERVED, which readers ignore. It gets its real type only
//! once it is complete.

use super::allocator::Heap;
use super::pages;
use crate::format::layout::{self, LINK_CONTENT, LINK_DISPOSITION, NAME, NAME_LENGTH, PARENT};
use crate::format::{BlockType, DATA_OFFSET, Index, Order, WORD_BYTES, pack};

impl Heap {
    /// Creates a hidden block of the smallest size, with `word` as its second word.
    #[inline]
    pub(crate) fn create_small(&mut self, word: u64) -> Option<Index> {
        let block = self.allocate(Order::MIN)?;
        self.pages.store(block, 1, word);
        Some(block)
    }

    /// Shows a block to readers, by setting its type, parent and name in one store.
    #[inline]
    pub(crate) fn show(&mut self, block: Index, block_type: BlockType, parent: Index, name: Index) {
        // Count the child first: a child count may briefly be too high, but never too low.
        self.add_children(parent, 1);
        self.replace_head(block, block_type, PARENT.put(parent.into()) | NAME.put(name.into()));
    }

    /// Takes a block out of the tree, if it is shown, and keeps its contents. A node becomes a
    /// TOMBSTONE. Any other block becomes RESERVED, and keeps its type in the parent field for
    /// [`value_type`].
    #[inline]
    pub(crate) fn hide(&mut self, block: Index) {
        match BlockType::from_code(layout::TYPE.get(self.pages.load(block, 0))) {
            Some(BlockType::Node) => self.replace_head(block, BlockType::Tombstone, 0),
            Some(shown) if shown.is_value() => {
                self.replace_head(block, BlockType::Reserved, PARENT.put(shown as u64))
            }
            _ => {}
        }
    }

    /// Creates a hidden LINK block that refers to the file called `target`.
    pub(crate) fn create_link(&mut self, target: &str, is_inline: bool) -> Option<Index> {
        // The content index has only 20 bits, and an interned name could lie beyond them.
        let order = Order::fitting(DATA_OFFSET + target.len());
        let name = self.allocate_below(order, Index(LINK_CONTENT.max() as u32))?;
        pages::fill(&self.pages.words_to_change(name, order.words())[1..], target.as_bytes());
        self.pages.store(
            name,
            0,
            BlockType::Name.head(order) | NAME_LENGTH.put(target.len() as u64),
        );
        let link = self
            .create_small(LINK_CONTENT.put(name.into()) | LINK_DISPOSITION.put(is_inline.into()));
        if link.is_none() {
            self.free(name);
        }
        link
    }

    pub(crate) fn discard_link(&mut self, link: Index) {
        let name = Index::from_field(LINK_CONTENT, self.pages.load(link, 1));
        self.discard(link);
        self.free(name);
    }

    /// Frees a value block, whether it is shown or hidden.
    #[inline]
    pub(crate) fn discard(&mut self, block: Index) {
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

    /// Decrements the child count of the parent in `old_head`, if that was the first word of a shown
    /// block.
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

/// Iterates over the blocks in a copy of a file. Each item has the block's start and end, in words, and
/// the type of its value. For an array, that is the type of its slots.
pub(crate) fn blocks_of(file: &[u8]) -> impl Iterator<Item = (usize, usize, Option<BlockType>)> {
    let word = |at: usize| pack(&file[at * WORD_BYTES..]);
    let describe = move |block: usize| {
        (block * WORD_BYTES < file.len()).then(|| {
            let number_type = match value_type(word(block)) {
                Some(BlockType::Array) => {
                    BlockType::from_code(layout::ARRAY_TYPE.get(word(block + 1)))
                }
                other => other,
            };
            (block, block + Order::of(word(block)).words(), number_type)
        })
    };
    std::iter::successors(describe(0), move |&(_, end, _)| describe(end))
}

/// Returns the type that a block has, or had before it was hidden, given its first word.
pub(crate) fn value_type(head: u64) -> Option<BlockType> {
    match BlockType::from_code(layout::TYPE.get(head))? {
        BlockType::Reserved => BlockType::from_code(PARENT.get(head)),
        shown => Some(shown),
    }
}
