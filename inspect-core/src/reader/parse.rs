//! [`BlockParser`], which turns the blocks of a file into a [`FlatTree`].
//!
//! [`parse()`] scans the file to find its blocks, creates the nodes, adds the properties, and then
//! links each node to its parent. The file is not trusted, so every reference is checked, and each
//! block is decoded at most once to bound the work. Damage produces a warning, and parsing goes on.

use std::hint::black_box;

use super::error::Warnings;
use super::flat_tree::{
    CompactRange, Data, EMPTY_STRING, FlatTree, MemberId, MemberLists, NodeId, StringId,
};
use super::node_index::NodeIndex;
use super::value::NumberType;
use crate::format::address::{Index, Order};
use crate::format::block::Block;
use crate::format::block_type::BlockType;
use crate::format::codes::array_display;
use crate::format::layout::{self, Layout};
use crate::format::sizes::{SLOTS_OFFSET, WORD_BYTES, pack};

/// The name of the root's child that collects the values whose parent is invalid.
const ORPHANS: &str = "<orphans>";

/// The number of properties whose parents are prefetched together. A batch is small enough that
/// they are still in cache when they are used.
const BATCH_LEN: usize = 256;

/// A node that is not linked to its parent yet, because cycles must be broken first.
#[derive(Clone, Copy)]
struct PendingNode {
    block: Index,
    parent_node: NodeId,
}

/// The parser's record for one block index: the block's type, and an id for its decoded result.
#[derive(Clone, Copy)]
pub(super) struct BlockState(u32);

impl BlockState {
    const TYPE_BITS: u32 = 4;

    #[inline]
    pub(super) fn new(block_type: BlockType, id: u32) -> Self {
        Self(id << Self::TYPE_BITS | block_type as u32)
    }

    /// Returns the type of the block. An index inside another block reads as `Free`, and so does
    /// every value except a buffer that has been decoded.
    #[inline]
    pub(super) fn block_type(self) -> Option<BlockType> {
        BlockType::from_code((self.0 & ((1 << Self::TYPE_BITS) - 1)).into())
    }

    /// Returns a buffer's member id, a string's id, or the index of the block that owns an extent.
    /// The id is 0 until the block is decoded.
    #[inline]
    pub(super) fn id(self) -> u32 {
        self.0 >> Self::TYPE_BITS
    }
}

/// The state of parsing one file. Its methods for strings are in
/// [`parse_strings`](super::parse_strings).
pub(super) struct BlockParser<'a> {
    file: &'a [u8],
    pub(super) layout: &'static Layout,
    /// The [`BlockState`] of each block index.
    states: Vec<u32>,
    nodes: NodeIndex,
    pub(super) tree: &'a mut FlatTree,
    pub(super) warnings: &'a mut Warnings,
    /// A reusable buffer for the bytes of the string that is being decoded.
    pub(super) scratch: Vec<u8>,
    /// The property blocks that were too damaged to become members.
    unreadable: Vec<Index>,
    /// A node outside the tree, which collects the children of tombstones.
    hidden: NodeId,
    orphans: NodeId,
    root: NodeId,
}

/// Maps a block index to the member that was parsed from that block.
pub(super) struct BlockLocator {
    pub(super) root: MemberId,
    first_node: MemberId,
    nodes: Vec<Index>,
    /// The property blocks in file order. Their members follow those of the nodes, in reverse
    /// order.
    properties: Vec<Index>,
}

impl BlockLocator {
    pub(super) fn member(&self, block: Index) -> Option<MemberId> {
        if block == Index::HEADER {
            return Some(self.root);
        }
        let end = self.nodes.len() + self.properties.len();
        let position = match self.nodes.binary_search(&block) {
            Ok(position) => position,
            Err(_) => end - 1 - self.properties.binary_search(&block).ok()?,
        };
        Some(self.first_node + position as MemberId)
    }
}

/// Parses `file`, and adds its nodes and properties to `tree` under a new root.
pub(super) fn parse(
    file: &[u8],
    layout: &'static Layout,
    tree: &mut FlatTree,
    warnings: &mut Warnings,
) -> BlockLocator {
    let [hidden, orphans, root] =
        ["", ORPHANS, "root"].map(|name| tree.add_node(name, MemberLists::NONE));
    let mut parser = BlockParser {
        file,
        layout,
        states: vec![0; file.len() / Order::MIN.bytes()],
        nodes: NodeIndex::default(),
        hidden: tree.node(hidden),
        orphans: tree.node(orphans),
        root: tree.node(root),
        tree,
        warnings,
        scratch: Vec::new(),
        unreadable: Vec::new(),
    };
    let (node_blocks, mut properties) = parser.scan();
    parser.tree.members.reserve(node_blocks.len() + properties.len() + 1);
    // Create all the nodes first. Their members are then adjacent, so a walk over children stays in
    // cache.
    let first_member = parser.tree.members.len() as MemberId;
    let mut nodes: Vec<_> = node_blocks.iter().map(|&index| parser.add_node(index)).collect();
    // Go backwards, because each member is inserted at the head of its list.
    for batch in properties.rchunks(BATCH_LEN) {
        parser.add_properties(batch);
    }
    parser.break_cycles(&mut nodes);
    for (position, node) in nodes.iter().enumerate().rev() {
        parser.tree.prepend(node.parent_node, first_member + position as MemberId);
    }
    if parser.tree.members_in(parser.orphans).next().is_some() {
        parser.tree.prepend(parser.root, orphans);
    }
    if !parser.unreadable.is_empty() {
        parser.unreadable.sort_unstable();
        properties.retain(|index| parser.unreadable.binary_search(index).is_err());
    }
    BlockLocator { root, first_node: first_member, nodes: node_blocks, properties }
}

impl<'a> BlockParser<'a> {
    #[inline]
    pub(super) fn state(&self, index: Index) -> BlockState {
        BlockState(self.states.get(index.0 as usize).copied().unwrap_or(0))
    }

    #[inline]
    pub(super) fn set_state(&mut self, index: Index, block_type: BlockType, id: u32) {
        self.states[index.0 as usize] = BlockState::new(block_type, id).0;
    }

    /// Returns the block at `index`, which `scan` must have found.
    #[inline]
    pub(super) fn block(&self, index: Index) -> Block<'a> {
        Block::at(self.file, self.layout, index).unwrap_or(Block {
            index,
            bytes: &[0; 16],
            layout: self.layout,
        })
    }

    /// Returns the first two words of a block. Most blocks have no more than that.
    #[inline(always)]
    fn words(&self, index: Index) -> [u64; 2] {
        let words =
            self.file[index.offset()..].first_chunk().map_or(0, |&it| u128::from_le_bytes(it));
        [words as u64, (words >> u64::BITS) as u64]
    }

    /// Records the type of each block, and returns the indexes of the nodes and of the properties.
    #[inline(never)]
    fn scan(&mut self) -> (Vec<Index>, Vec<Index>) {
        let mut nodes = Vec::new();
        let mut properties = Vec::with_capacity(self.states.len());
        let type_field = self.layout.block_type;
        let end = Index(self.states.len() as u32);
        let mut index = Index::HEADER;
        while index < end {
            let [head, _] = self.words(index);
            let len = if Order::of(head) == Order::MIN { 1 } else { self.len_of_large(index) };
            match BlockType::from_code(type_field.get(head)) {
                Some(block_type) if block_type.is_value() && block_type != BlockType::Node => {
                    properties.push(index)
                }
                Some(BlockType::Node) => {
                    self.nodes.push(index);
                    nodes.push(index);
                }
                Some(BlockType::Free | BlockType::Reserved) => {}
                Some(BlockType::Header) if index != Index::HEADER => {
                    self.warnings.damage(index, "a second header")
                }
                Some(block_type) => self.set_state(index, block_type, 0),
                None => self
                    .warnings
                    .damage(index, format_args!("unknown type {}", type_field.get(head))),
            }
            index.0 += len;
        }
        (nodes, properties)
    }

    /// Returns how many indexes a block of order above 0 occupies, with a warning if its order is
    /// impossible.
    fn len_of_large(&mut self, index: Index) -> u32 {
        let block = self.block(index);
        if !block.is_whole() {
            let order = block.order().0;
            self.warnings.damage(index, format_args!("a block of order {order} cannot lie here"));
        }
        block.bytes.len().div_ceil(Order::MIN.bytes()) as u32
    }

    fn add_node(&mut self, index: Index) -> PendingNode {
        let [head, _] = self.words(index);
        let parent_node = self.parent_node(index, Index::from_field(self.layout.parent, head));
        let name = self.name(index, Index::from_field(self.layout.name, head));
        self.tree.add_named_node(name, MemberLists::NONE);
        PendingNode { block: index, parent_node }
    }

    #[inline(never)]
    fn add_properties(&mut self, batch: &[Index]) {
        let Layout { block_type, parent, name, .. } = *self.layout;
        let mut parent_nodes = [self.root; BATCH_LEN];
        for (parent_node, &index) in parent_nodes.iter_mut().zip(batch) {
            *parent_node = self.parent_node(index, Index::from_field(parent, self.words(index)[0]));
        }
        // Prefetch the parents, which can be anywhere in memory. The cache misses of this short
        // loop overlap, whereas those of the main loop would come one after another.
        let parent_nodes = &parent_nodes[..batch.len()];
        black_box(
            parent_nodes
                .iter()
                .map(|&parent_node| self.tree.nodes[parent_node as usize].children)
                .max(),
        );
        for (&parent_node, &index) in parent_nodes.iter().zip(batch).rev() {
            let [head, word] = self.words(index);
            let name = self.name(index, Index::from_field(name, head));
            match BlockType::from_code(block_type.get(head)) {
                Some(BlockType::Int) => {
                    self.tree.add_member(parent_node, name, Data::Int(word as i64))
                }
                Some(BlockType::Uint) => self.tree.add_member(parent_node, name, Data::Uint(word)),
                Some(BlockType::Double) => {
                    self.tree.add_member(parent_node, name, Data::Double(f64::from_bits(word)))
                }
                Some(BlockType::Bool) => {
                    self.tree.add_member(parent_node, name, Data::Bool(word != 0))
                }
                _ => self.add_compound(index, parent_node, name),
            }
        }
    }

    #[inline(always)]
    fn name(&mut self, value: Index, name: Index) -> StringId {
        let name = self.string(value, name);
        name.unwrap_or_else(|| self.tree.add_string(&format!("<block {value}>")))
    }

    /// Returns the node that the block `value` belongs in. The ids of a file's nodes follow its
    /// root's, in block order.
    #[inline(always)]
    fn parent_node(&mut self, value: Index, parent: Index) -> NodeId {
        match self.nodes.position(parent) {
            Some(position) => self.root + 1 + position,
            None => self.fallback_parent_node(value, parent),
        }
    }

    /// Returns the node for a value whose parent is not a NODE block.
    fn fallback_parent_node(&mut self, value: Index, parent: Index) -> NodeId {
        match self.state(parent).block_type() {
            Some(BlockType::Header) => self.root,
            Some(BlockType::Tombstone) => self.hidden,
            _ => {
                self.warnings
                    .damage(value, format_args!("its parent, block {parent}, is not a node"));
                self.orphans
            }
        }
    }

    /// Adds a buffer, an array or a link, whose value needs more than one word.
    #[inline(never)]
    fn add_compound(&mut self, index: Index, parent_node: NodeId, name: StringId) {
        let block = self.block(index);
        let data = match block.block_type() {
            Some(BlockType::Buffer) => self.buffer(&block),
            Some(BlockType::Array) => self.array(&block),
            _ => self.string(index, block.reference(layout::LINK_CONTENT)).map(|content| {
                Data::Link {
                    content,
                    is_inline: block.get(layout::LINK_DISPOSITION) != 0,
                    error: EMPTY_STRING,
                }
            }),
        };
        match data {
            Some(data) => self.tree.add_member(parent_node, name, data),
            None => self.unreadable.push(index),
        }
    }

    fn array(&mut self, block: &Block<'a>) -> Option<Data> {
        let entry_type = block.get(layout::ARRAY_TYPE);
        let display = block.get(layout::ARRAY_DISPLAY);
        let number_type = match (BlockType::from_code(entry_type), display) {
            (Some(BlockType::Int), ..=array_display::EXPONENTIAL) => Some(NumberType::Int),
            (Some(BlockType::Uint), ..=array_display::EXPONENTIAL) => Some(NumberType::Uint),
            (Some(BlockType::Double), ..=array_display::EXPONENTIAL) => Some(NumberType::Double),
            (Some(BlockType::StringReference), array_display::FLAT) => None,
            _ => {
                self.warnings.damage(
                    block.index,
                    format_args!("no array has entry type {entry_type} and display {display}"),
                );
                return None;
            }
        };
        let slot_bytes = if number_type.is_some() { WORD_BYTES } else { size_of::<u32>() };
        let slots = block.bytes[SLOTS_OFFSET..].chunks_exact(slot_bytes).map(pack);
        let count = block.get(layout::ARRAY_COUNT) as usize;
        if count > slots.len() {
            self.warnings.damage(
                block.index,
                format_args!("it has room for {} of its {count} slots", slots.len()),
            );
        }
        let start = self.tree.words.len();
        let Some(number_type) = number_type else {
            for string in slots.take(count) {
                let text = self.optional_string(block.index, Index(string as u32));
                self.tree.words.push(text.unwrap_or(EMPTY_STRING).into());
            }
            return Some(Data::Strings(CompactRange::new(start..self.tree.words.len())));
        };
        self.tree.words.extend(slots.take(count));
        let words = CompactRange::new(start..self.tree.words.len());
        let mut parameters = if display == array_display::FLAT { 0 } else { display as u8 + 1 };
        if parameters > 0 && words.to_range().len() < usize::from(parameters) + 2 {
            self.warnings
                .damage(block.index, "too few slots for a histogram, so it is shown as an array");
            parameters = 0;
        }
        Some(Data::Numbers { number_type, parameters, has_sum: false, is_inclusive: false, words })
    }

    /// Moves one node of each cycle of parents under `<orphans>`, which makes the cycle's nodes
    /// reachable. `nodes` must be in the order of their ids, which follow the root's.
    fn break_cycles(&mut self, nodes: &mut [PendingNode]) {
        let position = |node: NodeId| Some(node.checked_sub(self.root + 1)? as usize);
        // For each node, the number of the first walk towards the root that visited it, or 0.
        let mut walks = vec![0_u32; nodes.len()];
        for start in 0..nodes.len() {
            let walk = start as u32 + 1;
            let mut next = position(nodes[start].parent_node);
            while let Some(node) = next.filter(|&node| walks[node] == 0) {
                walks[node] = walk;
                next = position(nodes[node].parent_node);
            }
            if let Some(node) = next.filter(|&node| walks[node] == walk) {
                self.warnings.damage(nodes[node].block, "it is its own ancestor");
                nodes[node].parent_node = self.orphans;
            }
        }
    }
}
