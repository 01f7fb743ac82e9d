//! LINK blocks.

use super::entry::{Content, EntryId, Extra};
use super::pages;
use super::tree::Tree;
use crate::format::layout::{LINK_CONTENT, LINK_DISPOSITION, NAME_LENGTH};
use crate::format::{BlockType, DATA_OFFSET, Index, Order};

impl Tree {
    /// Makes a vacant entry a link to the file named `content`. Returns whether there was room.
    pub(crate) fn set_link(&mut self, id: EntryId, content: &str, is_inline: bool) -> bool {
        let link = self.create_link(content, is_inline);
        self.install(id, link)
    }

    fn create_link(&mut self, content: &str, is_inline: bool) -> Option<Content> {
        // The content index has only 20 bits, and an interned string could lie beyond them.
        let order = Order::fitting(DATA_OFFSET + content.len());
        let name = self.heap.allocate_below(order, Index(LINK_CONTENT.max() as u32))?;
        pages::fill(&self.heap.pages.words_to_change(name, order.words())[1..], content.as_bytes());
        self.heap.pages.store(
            name,
            0,
            BlockType::Name.head(order) | NAME_LENGTH.put(content.len() as u64),
        );
        let word = LINK_CONTENT.put(name.into()) | LINK_DISPOSITION.put(is_inline.into());
        let Some(block) = self.heap.create_small(word) else {
            self.heap.free(name);
            return None;
        };
        Some(Content::Value(block, BlockType::Link, Extra::LinkContent(name)))
    }
}
