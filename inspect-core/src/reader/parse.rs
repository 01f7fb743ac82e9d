//! From blocks to a tree. Every reference is checked, and every block is decoded once at most.

use super::NumberType;
use super::error::Warnings;
use super::tree::{Data, EMPTY_TEXT, END, Item, ItemId, Members, NodeId, Span, Tree};
use crate::format::layout::{self, Layout};
use crate::format::{
    Block, BlockType, Blocks, Index, Order, SLOTS_OFFSET, WORD_BYTES, array_display,
};

/// The root child that takes values whose own place is lost.
const ORPHANS: &str = "<orphans>";

/// Values whose parents are fetched together, and still in cache at their turn.
const BATCH: usize = 256;

/// Where a value belongs.
#[derive(Clone, Copy, PartialEq)]
enum Parent {
    Node(NodeId),
    Tombstone,
    Lost,
}

/// A node that waits to be put in its parent, until it is known not to be in a cycle.
#[derive(Clone, Copy)]
struct PendingNode {
    block: Index,
    item: ItemId,
    parent: Parent,
}

/// What is known of each index: whether a block starts there, and what it has become.
#[derive(Clone, Copy)]
pub(super) struct Cell(u32);

impl Cell {
    const TYPE_BITS: u32 = 4;

    #[inline]
    pub(super) fn new(block_type: BlockType, id: u32) -> Self {
        Self(id << Self::TYPE_BITS | block_type as u32)
    }

    /// An index inside another block looks free.
    #[inline]
    pub(super) fn block_type(self) -> Option<BlockType> {
        BlockType::from_code((self.0 & ((1 << Self::TYPE_BITS) - 1)).into())
    }

    /// A node's id, a buffer's item, a string's text, or the block that an extent belongs to.
    /// The last three are 0 until known.
    #[inline]
    pub(super) fn id(self) -> u32 {
        self.0 >> Self::TYPE_BITS
    }
}

pub(super) struct Parser<'a> {
    file: &'a [u8],
    pub(super) layout: &'static Layout,
    cells: Vec<u32>,
    pub(super) tree: &'a mut Tree,
    pub(super) warnings: &'a mut Warnings,
    pub(super) scratch: Vec<u8>,
    root: NodeId,
    orphans: Option<ItemId>,
}

/// Adds a file's tree to `tree`, and returns its root.
pub(super) fn parse(
    file: &[u8],
    layout: &'static Layout,
    tree: &mut Tree,
    warnings: &mut Warnings,
) -> ItemId {
    let root = tree.add_node("root", Members::NONE);
    let cells = vec![0; file.len() / Order::MIN.bytes()];
    let root_node = tree.node(root);
    let mut parser = Parser {
        file,
        layout,
        cells,
        tree,
        warnings,
        scratch: Vec::new(),
        root: root_node,
        orphans: None,
    };
    let values = parser.scan();
    parser.tree.items.reserve(values.len() + 2);
    let mut nodes = Vec::with_capacity(parser.tree.nodes.len() - root_node as usize);
    // Backwards, since lists are built from their ends.
    for batch in values.rchunks(BATCH) {
        parser.fetch_parents(batch);
        batch.iter().rev().for_each(|&index| parser.add_value(index, &mut nodes));
    }
    nodes.reverse();
    parser.break_cycles(&mut nodes);
    nodes.iter().rev().for_each(|node| parser.place(node.item, node.parent));
    if let Some(orphans) = parser.orphans {
        tree.prepend(root_node, orphans);
    }
    root
}

impl<'a> Parser<'a> {
    #[inline]
    pub(super) fn cell(&self, index: Index) -> Cell {
        Cell(self.cells.get(index.0 as usize).copied().unwrap_or(0))
    }

    #[inline]
    pub(super) fn set_cell(&mut self, index: Index, block_type: BlockType, id: u32) {
        self.cells[index.0 as usize] = Cell::new(block_type, id).0;
    }

    /// A block that the scan has found.
    #[inline]
    pub(super) fn block(&self, index: Index) -> Block<'a> {
        Block::at(self.file, self.layout, index).unwrap_or(Block {
            index,
            bytes: &[0; 16],
            layout: self.layout,
        })
    }

    /// Notes where blocks start, numbers the nodes, and returns the values.
    fn scan(&mut self) -> Vec<Index> {
        let mut values = Vec::new();
        for block in Blocks::new(self.file, self.layout) {
            if !block.is_whole() {
                self.warnings.damage(
                    block.index,
                    format_args!("a block of order {} cannot lie here", block.order().0),
                );
            }
            match block.block_type() {
                None => self.warnings.damage(
                    block.index,
                    format_args!("unknown type {}", block.get(self.layout.block_type)),
                ),
                Some(BlockType::Header) if block.index != Index::HEADER => {
                    self.warnings.damage(block.index, "a second header")
                }
                Some(BlockType::Free | BlockType::Reserved) => {}
                Some(BlockType::Node) => {
                    self.set_cell(block.index, BlockType::Node, self.tree.nodes.len() as NodeId);
                    self.tree.nodes.push(Members::NONE);
                    values.push(block.index);
                }
                Some(block_type) if block_type.is_value() => values.push(block.index),
                Some(block_type) => self.set_cell(block.index, block_type, 0),
            }
        }
        values
    }

    /// After churn, a value lies far from its parent. These loops have no branch to mispredict, so
    /// their cache misses overlap, where those of `add_value` would come one after another.
    fn fetch_parents(&self, values: &[Index]) {
        let mut parents = [0; BATCH];
        for (parent, index) in parents.iter_mut().zip(values) {
            let head = self.file[index.offset()..]
                .first_chunk()
                .map_or(0, |head| u64::from_le_bytes(*head));
            *parent = self.cell(Index::from_field(self.layout.parent, head)).id();
        }
        let members = parents.iter().filter_map(|&parent| self.tree.nodes.get(parent as usize));
        std::hint::black_box(members.fold(0, |all, members| all ^ members.children));
    }

    #[inline]
    fn add_value(&mut self, index: Index, nodes: &mut Vec<PendingNode>) {
        let block = self.block(index);
        let parent = block.reference(self.layout.parent);
        let parent = match self.cell(parent).block_type() {
            Some(BlockType::Header) => Parent::Node(self.root),
            Some(BlockType::Node) => Parent::Node(self.cell(parent).id()),
            Some(BlockType::Tombstone) => Parent::Tombstone,
            _ => {
                self.warnings
                    .damage(index, format_args!("its parent, block {parent}, is not a node"));
                Parent::Lost
            }
        };
        let name = self.string(index, block.reference(self.layout.name));
        let name = name.unwrap_or_else(|| self.tree.add_text(&format!("<block {index}>")));
        let Some(data) = self.data(&block) else { return };
        let item = self.tree.items.len() as ItemId;
        self.tree.items.push(Item { name, next: END, data });
        match data {
            Data::Node(_) => nodes.push(PendingNode { block: index, item, parent }),
            _ => self.place(item, parent),
        }
    }

    #[inline]
    fn place(&mut self, item: ItemId, parent: Parent) {
        match parent {
            Parent::Node(node) => self.tree.prepend(node, item),
            Parent::Tombstone => {}
            Parent::Lost => {
                let orphans =
                    *self.orphans.get_or_insert_with(|| self.tree.add_node(ORPHANS, Members::NONE));
                self.tree.prepend(self.tree.node(orphans), item);
            }
        }
    }

    #[inline]
    fn data(&mut self, block: &Block<'a>) -> Option<Data> {
        let word = block.get(layout::VALUE);
        Some(match block.block_type()? {
            BlockType::Int => Data::Int(word.cast_signed()),
            BlockType::Uint => Data::Uint(word),
            BlockType::Double => Data::Double(f64::from_bits(word)),
            BlockType::Bool => Data::Bool(word != 0),
            BlockType::Buffer => self.buffer(block)?,
            BlockType::Array => self.array(block)?,
            BlockType::Link => Data::Link {
                content: self.string(block.index, block.reference(layout::LINK_CONTENT))?,
                is_inline: block.get(layout::LINK_DISPOSITION) != 0,
                error: EMPTY_TEXT,
            },
            _ => Data::Node(self.cell(block.index).id()),
        })
    }

    fn array(&mut self, block: &Block<'a>) -> Option<Data> {
        let (entry_type, display) =
            (block.get(layout::ARRAY_TYPE), block.get(layout::ARRAY_DISPLAY));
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
        let slots = block.bytes[SLOTS_OFFSET..].chunks_exact(slot_bytes).map(crate::format::pack);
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
                self.tree.words.push(text.unwrap_or(EMPTY_TEXT).into());
            }
            return Some(Data::Strings(Span::new(start..self.tree.words.len())));
        };
        self.tree.words.extend(slots.take(count));
        let words = Span::new(start..self.tree.words.len());
        let mut parameters = if display == array_display::FLAT { 0 } else { display as u8 + 1 };
        if parameters > 0 && words.range().len() < usize::from(parameters) + 2 {
            self.warnings
                .damage(block.index, "too few slots for a histogram, so it is shown as an array");
            parameters = 0;
        }
        Some(Data::Numbers { number_type, parameters, words })
    }

    /// Makes an orphan of one node in each cycle of parents, which brings the cycle into view.
    /// `nodes` are in the order of their ids, which follow the root's.
    fn break_cycles(&mut self, nodes: &mut [PendingNode]) {
        let position = |parent| match parent {
            Parent::Node(node) if node != self.root => Some((node - self.root - 1) as usize),
            _ => None,
        };
        // Which walk towards the root first passed each node, counting from 1.
        let mut walks = vec![0_u32; nodes.len()];
        for start in 0..nodes.len() {
            let (walk, mut next) = (start as u32 + 1, position(nodes[start].parent));
            while let Some(node) = next.filter(|&node| walks[node] == 0) {
                walks[node] = walk;
                next = position(nodes[node].parent);
            }
            if let Some(node) = next.filter(|&node| walks[node] == walk) {
                self.warnings.damage(nodes[node].block, "it is its own ancestor");
                nodes[node].parent = Parent::Lost;
            }
        }
    }
}
