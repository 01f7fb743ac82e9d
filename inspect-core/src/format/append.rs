//! Functions that add nodes to an in-memory copy of a version 2 file, and mark the copy as frozen.
//!
//! Saved copies and panic snapshots use these. New blocks go after the end of the file, so this
//! works even if the file is full.

use super::address::{Index, Order};
use super::block_type::BlockType;
use super::header::{FROZEN, FROZEN_MID_CHANGE, Header};
use super::layout::{self, Bits};
use super::sizes::{DATA_OFFSET, PAGE_BYTES, WORD_BYTES, pack};

/// Appends a child of the root that has the given string properties.
pub(crate) fn node_of_strings(file: &mut Vec<u8>, name: &str, properties: &[(&str, &str)]) {
    let node = push_value(file, BlockType::Node, Index::HEADER, name, properties.len() as u64);
    for (name, text) in properties {
        let pieces = text.as_bytes().chunks(Order::MAX.bytes() - DATA_OFFSET).rev();
        let chain = pieces.fold(Index::HEADER, |next, piece| {
            push(file, BlockType::Extent, layout::NEXT_EXTENT.put(next.into()), piece)
        });
        let word =
            layout::BUFFER_LENGTH.put(text.len() as u64) | layout::BUFFER_EXTENT.put(chain.into());
        push_value(file, BlockType::Buffer, node, name, word);
    }
    finish(file);
}

/// Appends a child of `parent` that has the given unsigned properties.
pub(crate) fn node_of_numbers(
    file: &mut Vec<u8>,
    parent: Index,
    name: &str,
    properties: &[(&str, u64)],
) {
    let node = push_value(file, BlockType::Node, parent, name, properties.len() as u64);
    for &(name, number) in properties {
        push_value(file, BlockType::Uint, node, name, number);
    }
    let children = &mut file[parent.offset() + WORD_BYTES..][..WORD_BYTES];
    children.copy_from_slice(&pack(children).wrapping_add(1).to_le_bytes());
    finish(file);
}

/// Pads the file to a whole number of pages, and stores its new size in the header.
fn finish(file: &mut Vec<u8>) {
    file.resize(file.len().next_multiple_of(PAGE_BYTES), 0);
    let size = file.len() as u64;
    set(file, layout::FILE_SIZE, size);
}

/// Marks a copy as frozen. A copy that was taken during a change gets a different mark, so that it
/// still reads as inconsistent.
pub(crate) fn freeze(file: &mut [u8]) {
    let is_mid_change = Header::parse(file).is_ok_and(|header| header.is_mid_change());
    set(file, layout::GENERATION, if is_mid_change { FROZEN_MID_CHANGE } else { FROZEN });
}

fn set(header: &mut [u8], field: Bits, value: u64) {
    let bytes = &mut header[field.word * WORD_BYTES..][..WORD_BYTES];
    let word = pack(bytes);
    bytes.copy_from_slice(&field.with(word, value).to_le_bytes());
}

fn push_value(
    file: &mut Vec<u8>,
    block_type: BlockType,
    parent: Index,
    name: &str,
    word: u64,
) -> Index {
    let name =
        push(file, BlockType::Name, layout::NAME_LENGTH.put(name.len() as u64), name.as_bytes());
    push(
        file,
        block_type,
        layout::PARENT.put(parent.into()) | layout::NAME.put(name.into()),
        &word.to_le_bytes(),
    )
}

/// Appends one block. The zeros that align it are valid FREE blocks.
fn push(file: &mut Vec<u8>, block_type: BlockType, fields: u64, data: &[u8]) -> Index {
    let order = Order::fitting(DATA_OFFSET + data.len());
    let offset = file.len().next_multiple_of(order.bytes());
    file.resize(offset, 0);
    file.extend((block_type.head(order) | fields).to_le_bytes());
    file.extend(data);
    file.resize(offset + order.bytes(), 0);
    Index::at(offset)
}
