//! [`BlockMap`], a file as raw blocks, for `inspect blocks` and `inspect check`.

use std::borrow::Cow;

use inspect_core::format::layout;
use inspect_core::format::{
    Block, BlockType, Blocks, DATA_OFFSET, Header, Index, Order, SLOTS_OFFSET, STRING_DATA_OFFSET,
    buffer_format,
};
use inspect_core::reader::{ReadError, Snapshot};

/// A file's blocks, with lookup by index.
pub struct BlockMap<'a> {
    pub header: Header,
    pub bytes: &'a [u8],
    /// Whether a block starts at each index.
    starts: Vec<bool>,
}

impl<'a> BlockMap<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Result<Self, ReadError> {
        let bytes = snapshot.bytes();
        let header = Header::parse(bytes)?;
        let mut starts = vec![false; bytes.len() / Order::MIN.bytes()];
        for block in Blocks::new(bytes, header.layout) {
            starts[block.index().get() as usize] = true;
        }
        Ok(Self { header, bytes, starts })
    }

    pub fn blocks(&self) -> Blocks<'a> {
        Blocks::new(self.bytes, self.header.layout)
    }

    /// Returns the block that starts at `index`, or `None` if no block starts there.
    pub fn get(&self, index: Index) -> Option<Block<'a>> {
        let block = Block::at(self.bytes, self.header.layout, index)?;
        self.starts[index.get() as usize].then_some(block)
    }

    /// Returns the text stored in a NAME or STRING_REFERENCE block itself, without its extents.
    pub fn inline_text(&self, index: Index) -> Option<Cow<'a, str>> {
        let block = self.get(index)?;
        let (offset, length) = match block.block_type()? {
            BlockType::Name => (DATA_OFFSET, block.layout().name_length),
            BlockType::StringReference => (STRING_DATA_OFFSET, layout::STRING_LENGTH),
            _ => return None,
        };
        let data = &block.bytes()[offset..];
        Some(String::from_utf8_lossy(&data[..data.len().min(block.get(length) as usize)]))
    }
}

/// Returns the indexes of the names, strings and first extent that a block refers to.
pub fn references(block: &Block<'_>) -> Vec<Index> {
    let mut indexes = Vec::new();
    match block.block_type() {
        Some(BlockType::Extent | BlockType::StringReference) => {
            indexes.push(block.reference(block.layout().next_extent))
        }
        Some(BlockType::Link) => indexes.push(block.reference(layout::LINK_CONTENT)),
        Some(BlockType::Buffer)
            if block.get(layout::BUFFER_LENGTH) > 0
                || block.get(layout::BUFFER_FORMAT) == buffer_format::REFERENCE =>
        {
            indexes.push(block.reference(layout::BUFFER_EXTENT));
        }
        Some(BlockType::Array)
            if block.get(layout::ARRAY_TYPE) == BlockType::StringReference.code() =>
        {
            let slots = block.bytes()[SLOTS_OFFSET..]
                .as_chunks()
                .0
                .iter()
                .take(block.get(layout::ARRAY_COUNT) as usize);
            indexes.extend(slots.map(|slot| Index::new(u32::from_le_bytes(*slot))));
        }
        _ => {}
    }
    if is_value(block) {
        indexes.push(block.reference(block.layout().name));
    }
    indexes.retain(|&index| index != Index::HEADER);
    indexes
}

pub fn is_value(block: &Block<'_>) -> bool {
    block.block_type().is_some_and(BlockType::is_value)
}

pub fn type_name(block_type: Option<BlockType>) -> String {
    block_type.map_or_else(|| "UNKNOWN".to_owned(), |known| known.to_string())
}
