//! Value blocks: making them, and putting them into the file's tree or taking them out.
//!
//! A block is made RESERVED, which readers ignore, and gets its type only once it is complete.

use super::allocator::Heap;
use super::pages;
use crate::format::layout::{self, LINK_CONTENT, LINK_DISPOSITION, NAME, NAME_LENGTH, PARENT};
use crate::format::{BlockType, DATA_OFFSET, Index, Order, WORD_BYTES, pack};

impl Heap {
    /// A hidden block of the smallest size, with `word` as its second word.
    #[inline]
    pub(crate) fn create_small(&mut self, word: u64) -> Option<Index> {
        let block = self.allocate(Order::MIN)?;
        self.pages.store(block, 1, word);
        Some(block)
    }

    /// Gives a block its type, parent and name, all in one store.
    #[inline]
    pub(crate) fn show(&mut self, block: Index, block_type: BlockType, parent: Index, name: Index) {
        // A child count may be too high for a moment, but never too low.
        self.add_children(parent, 1);
        self.replace_head(block, block_type, PARENT.put(parent.into()) | NAME.put(name.into()));
    }

    /// Takes a block out of the tree, if it is in it, and keeps its contents. A node becomes a
    /// TOMBSTONE. Any other becomes RESERVED, with its type noted for [`value_type`].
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

    /// A hidden LINK to the file called `target`.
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

    /// Frees a value block, shown or hidden.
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

/// The first word of each block, its end, and the type of its value or of its array's slots.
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

/// The type that a block has, or had before it was hidden, given its first word.
pub(crate) fn value_type(head: u64) -> Option<BlockType> {
    match BlockType::from_code(layout::TYPE.get(head))? {
        BlockType::Reserved => BlockType::from_code(PARENT.get(head)),
        shown => Some(shown),
    }
}
