//! The methods of [`BlockParser`] that decode names, strings and buffers, with their chains of
//! EXTENT blocks.

use super::flat_tree::{CompactRange, Data, EMPTY_STRING, StringId};
use super::parse::BlockParser;
use crate::format::address::Index;
use crate::format::block::Block;
use crate::format::block_type::BlockType;
use crate::format::codes::buffer_format;
use crate::format::layout;
use crate::format::sizes::{DATA_OFFSET, STRING_DATA_OFFSET};

impl<'a> BlockParser<'a> {
    /// Returns the string in the NAME or STRING_REFERENCE block `string`, decoding it on first use.
    /// A warning about a bad reference names the block `user`.
    #[inline(always)]
    pub(super) fn string(&mut self, user: Index, string: Index) -> Option<StringId> {
        let state = self.state(string);
        if state.block_type() == Some(BlockType::StringReference) && state.id() != 0 {
            return Some(state.id());
        }
        self.undecoded_string(user, string)
    }

    fn undecoded_string(&mut self, user: Index, string: Index) -> Option<StringId> {
        match self.state(string).block_type() {
            Some(block_type @ (BlockType::Name | BlockType::StringReference)) => {
                Some(self.decode_string(string, block_type))
            }
            _ => {
                self.warnings.damage(
                    user,
                    format_args!("it refers to block {string}, which is not a name or string"),
                );
                None
            }
        }
    }

    /// Returns the string in block `string`, or the empty string if that index is 0.
    pub(super) fn optional_string(&mut self, user: Index, string: Index) -> Option<StringId> {
        if string == Index::HEADER { Some(EMPTY_STRING) } else { self.string(user, string) }
    }

    fn decode_string(&mut self, index: Index, block_type: BlockType) -> StringId {
        let block = self.block(index);
        let (length, offset, chain) = match block_type {
            BlockType::Name => (self.layout.name_length, DATA_OFFSET, Index::HEADER),
            _ => (
                layout::STRING_LENGTH,
                STRING_DATA_OFFSET,
                block.reference(self.layout.next_extent),
            ),
        };
        self.gather(index, &block.bytes[offset..], chain, block.get(length) as usize);
        let text = self.add_gathered_string(index);
        // Record a decoded NAME as a STRING_REFERENCE too, so that `string` tests for one type.
        self.set_state(index, BlockType::StringReference, text);
        text
    }

    pub(super) fn buffer(&mut self, block: &Block<'a>) -> Option<Data> {
        let first = block.reference(layout::BUFFER_EXTENT);
        let format = block.get(layout::BUFFER_FORMAT);
        if format == buffer_format::REFERENCE {
            return self.optional_string(block.index, first).map(Data::String);
        } else if format > buffer_format::REFERENCE {
            self.warnings.damage(
                block.index,
                format_args!("unknown buffer format {format}, so it is shown as bytes"),
            );
        }
        if let Some(data) = self.data_of_identical_buffer(block, first) {
            return Some(data);
        }
        // Record the id that the caller will give this member, for `data_of_identical_buffer`.
        self.set_state(block.index, BlockType::Buffer, self.tree.members.len() as u32);
        self.gather(block.index, &[], first, block.get(layout::BUFFER_LENGTH) as usize);
        if format == buffer_format::UTF8 {
            return Some(Data::String(self.add_gathered_string(block.index)));
        }
        let start = self.tree.bytes.len();
        self.tree.bytes.extend(&self.scratch);
        Some(Data::Bytes(CompactRange::new(start..self.tree.bytes.len())))
    }

    /// Returns the data of an already decoded buffer that has the same extents, length and format.
    fn data_of_identical_buffer(&self, block: &Block<'a>, first: Index) -> Option<Data> {
        let extent = self.state(first);
        if extent.block_type() != Some(BlockType::Extent) {
            return None;
        }
        let owner = Index(extent.id());
        let is_identical = self.state(owner).block_type() == Some(BlockType::Buffer)
            && self.block(owner).get(layout::VALUE) == block.get(layout::VALUE);
        is_identical.then(|| self.tree.member(self.state(owner).id()).data)
    }

    /// Copies up to `length` bytes into `scratch`, first from `inline` and then from the chain that
    /// starts at `extent`.
    ///
    /// Each extent may be used only once. That rule ends cycles, and keeps the total of all decoded
    /// data within the file's size.
    fn gather(&mut self, owner: Index, inline: &[u8], mut extent: Index, length: usize) {
        self.scratch.clear();
        self.scratch.extend(&inline[..inline.len().min(length)]);
        while self.scratch.len() < length {
            let state = self.state(extent);
            let found = self.scratch.len();
            let fault = match state.block_type() {
                Some(BlockType::Extent) if state.id() == 0 => None,
                Some(BlockType::Extent) if state.id() == owner.0 => {
                    Some("its extents form a cycle")
                }
                Some(BlockType::Extent) => Some("it uses another block's extent"),
                _ => Some("its data ends early"),
            };
            if let Some(fault) = fault {
                return self
                    .warnings
                    .damage(owner, format_args!("{fault}, after {found} of {length} bytes"));
            }
            self.set_state(extent, BlockType::Extent, owner.0);
            let block = self.block(extent);
            let data = &block.bytes[DATA_OFFSET..];
            self.scratch.extend(&data[..data.len().min(length - found)]);
            extent = block.reference(self.layout.next_extent);
        }
    }

    fn add_gathered_string(&mut self, owner: Index) -> StringId {
        match std::str::from_utf8(&self.scratch) {
            Ok(text) => self.tree.add_string(text),
            Err(_) => {
                self.warnings.damage(owner, "its text is not valid UTF-8");
                self.tree.add_string(&String::from_utf8_lossy(&self.scratch))
            }
        }
    }
}
