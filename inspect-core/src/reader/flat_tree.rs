//! [`FlatTree`], the parsed form of a snapshot's tree.
//!
//! The tree is stored in a few vectors, and its pieces refer to each other by index. That is quick
//! to build, and dropping it needs no recursion however deep the tree is.

use std::collections::VecDeque;
use std::ops::Range;

use super::value::NumberType;
use crate::format::metadata::ValueKind;
use crate::format::text::start_of;
use crate::platform::clock;

/// An index into [`FlatTree::members`].
pub(super) type MemberId = u32;
/// An index into [`FlatTree::strings`].
pub(super) type StringId = u32;
/// An index into [`FlatTree::nodes`].
pub(super) type NodeId = u32;

/// The id that ends a linked list of members.
pub(super) const END: MemberId = MemberId::MAX;
pub(super) const EMPTY_STRING: StringId = 0;

/// The maximum depth of nodes, which makes it safe to walk a tree recursively.
pub(super) const MAX_DEPTH: usize = 512;

/// A range with 32-bit bounds, into one of the tree's vectors.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CompactRange {
    start: u32,
    end: u32,
}

impl CompactRange {
    pub(super) fn new(range: Range<usize>) -> Self {
        Self { start: range.start as u32, end: range.end as u32 }
    }

    #[inline]
    pub(super) fn to_range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A property or a child of a node, as an element of a singly linked list.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub(super) name: StringId,
    pub(super) next: MemberId,
    pub(super) data: Data,
}

/// The value of a [`Member`]. Its ranges point into [`FlatTree::bytes`] or [`FlatTree::words`].
#[derive(Clone, Copy, Debug)]
pub(super) enum Data {
    Node(NodeId),
    Int(i64),
    Uint(u64),
    Double(f64),
    Bool(bool),
    String(StringId),
    Bytes(CompactRange),
    /// An array or a histogram. A histogram's `words` start with `parameters` words that give its
    /// shape, and end with its sum if it has one.
    Numbers {
        number_type: NumberType,
        parameters: u8,
        has_sum: bool,
        is_inclusive: bool,
        words: CompactRange,
    },
    Strings(CompactRange),
    Link {
        content: StringId,
        is_inline: bool,
        error: StringId,
    },
}

/// The contents of a node: its two lists of members, and their size. These records have their own
/// vector, which is small enough to stay in cache.
#[derive(Clone, Copy, Debug)]
pub(super) struct MemberLists {
    /// The head of the list of properties.
    pub(super) properties: MemberId,
    /// The head of the list of child nodes.
    pub(super) children: MemberId,
    /// The number of members, where each slot of an array counts as one.
    count: u32,
    has_links: bool,
    /// The bytes that the members' names and values would take if written out.
    bytes: usize,
}

impl MemberLists {
    pub(super) const NONE: Self =
        Self { properties: END, children: END, count: 0, has_links: false, bytes: 0 };
}

/// One string of the file, which is decoded once however many values use it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StringRecord {
    range: CompactRange,
    /// The index in [`FlatTree::annotations`] for the fields that have this name, or 0 for none.
    pub(super) annotations_id: u32,
    /// The index in [`FlatTree::member_metadata`], or 0 for none. A member with metadata has its
    /// own copy of its name's record.
    pub(super) metadata_id: u32,
}

/// The [annotations](crate::format::metadata::Annotation) of all the fields that share one name.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FieldAnnotations {
    pub(super) help: StringId,
    pub(super) unit: StringId,
    pub(super) variants: StringId,
    pub(super) key_levels: u8,
    pub(super) is_bare: bool,
    /// A bit mask of the levels of keys that are label sets.
    pub(super) label_levels: u8,
    pub(super) is_sampled: bool,
    pub(super) is_part: bool,
    pub(super) value_kind: ValueKind,
}

/// The [value metadata](crate::format::metadata::ValueMetadata) of one member.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct MemberMetadata {
    pub(super) as_of: Option<u64>,
    pub(super) locked_since: Option<u64>,
    pub(super) locked_until: u64,
    pub(super) editing: Option<u64>,
    pub(super) omitted: u64,
    /// The number of the lock that protects the value, or 0 for none.
    pub(super) lock: u64,
    /// The value's [`StallKind`](crate::format::stall::StallKind) as a word, or 0 for none.
    pub(super) stall: u64,
    pub(super) stalled_since: u64,
    pub(super) stalled_until: u64,
}

/// The nodes, properties and strings of a file and of the files that it links to.
#[derive(Clone, Debug)]
pub(super) struct FlatTree {
    pub(super) members: Vec<Member>,
    pub(super) nodes: Vec<MemberLists>,
    pub(super) strings: Vec<StringRecord>,
    pub(super) annotations: Vec<FieldAnnotations>,
    pub(super) member_metadata: Vec<MemberMetadata>,
    /// The absent members, such as a `None`, that have metadata. Each element holds the parent
    /// node's metadata id, the member's name and the member's own metadata id, and they are sorted
    /// by the first.
    pub(super) absent: Vec<(u32, StringId, u32)>,
    /// The time at which ages are measured, in nanoseconds since 1970.
    pub(super) now: u64,
    characters: String,
    pub(super) bytes: Vec<u8>,
    /// The numbers of arrays and histograms, and the string ids of string arrays.
    pub(super) words: Vec<u64>,
}

/// The result of [`FlatTree::measure_and_prune`].
#[derive(Default)]
pub(super) struct TreeMeasurements {
    /// The bytes that all paths and values would take if written out.
    pub(super) expanded_bytes: usize,
    /// The nodes that have a link among their properties.
    pub(super) link_parents: Vec<NodeId>,
    /// The number of nodes that were emptied because they are at [`MAX_DEPTH`].
    pub(super) pruned: usize,
}

impl FlatTree {
    pub(super) fn new() -> Self {
        Self {
            members: Vec::new(),
            nodes: Vec::new(),
            strings: vec![StringRecord::default()],
            annotations: vec![FieldAnnotations::default()],
            member_metadata: vec![MemberMetadata::default()],
            absent: Vec::new(),
            now: clock::unix_nanos(),
            characters: String::new(),
            bytes: Vec::new(),
            words: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn member(&self, id: MemberId) -> &Member {
        &self.members[id as usize]
    }

    #[inline]
    pub(super) fn string(&self, id: StringId) -> &str {
        &self.characters[self.strings[id as usize].range.to_range()]
    }

    /// Returns the id of a prefix of string `id` that has at most `max_bytes`.
    pub(super) fn shorten(&mut self, id: StringId, max_bytes: usize) -> StringId {
        let text = self.string(id);
        let start = self.strings[id as usize].range.to_range().start;
        if text.len() <= max_bytes {
            return id;
        }
        self.strings.push(StringRecord {
            range: CompactRange::new(start..start + start_of(text, max_bytes).len()),
            ..StringRecord::default()
        });
        self.strings.len() as StringId - 1
    }

    pub(super) fn add_string(&mut self, text: &str) -> StringId {
        let start = self.characters.len();
        self.characters.push_str(text);
        self.strings.push(StringRecord {
            range: CompactRange::new(start..self.characters.len()),
            ..StringRecord::default()
        });
        self.strings.len() as StringId - 1
    }

    /// Adds a node that has no parent yet.
    pub(super) fn add_node(&mut self, name: &str, lists: MemberLists) -> MemberId {
        let name = self.add_string(name);
        self.add_named_node(name, lists)
    }

    pub(super) fn add_named_node(&mut self, name: StringId, lists: MemberLists) -> MemberId {
        self.members.push(Member { name, next: END, data: Data::Node(self.nodes.len() as NodeId) });
        self.nodes.push(lists);
        self.members.len() as MemberId - 1
    }

    /// Returns the node id of `member`, which must be a node.
    #[inline]
    pub(super) fn node(&self, member: MemberId) -> NodeId {
        match self.member(member).data {
            Data::Node(node) => node,
            _ => unreachable!("only nodes are in a list of children"),
        }
    }

    #[inline]
    pub(super) fn lists_of(&self, member: MemberId) -> MemberLists {
        self.nodes[self.node(member) as usize]
    }

    /// Iterates over the linked list of members that starts at `first`.
    #[inline]
    pub(super) fn list(&self, first: MemberId) -> impl Iterator<Item = MemberId> + Clone {
        let present = |id| (id != END).then_some(id);
        std::iter::successors(present(first), move |&id| present(self.member(id).next))
    }

    pub(super) fn child(&self, node: MemberId, name: &str) -> Option<MemberId> {
        self.list(self.lists_of(node).children)
            .find(|&id| self.string(self.member(id).name) == name)
    }

    /// Iterates over a node's properties, and then its children.
    pub(super) fn members_in(&self, node: NodeId) -> impl Iterator<Item = MemberId> {
        let MemberLists { properties, children, .. } = self.nodes[node as usize];
        self.list(properties).chain(self.list(children))
    }

    /// Creates a member as the first property or the first child of `node`.
    #[inline(always)]
    pub(super) fn add_member(&mut self, node: NodeId, name: StringId, data: Data) {
        let next = self.insert_at_head(node, self.members.len() as MemberId, name, data);
        self.members.push(Member { name, next, data });
    }

    /// Makes an existing `member` the first property or the first child of `node`.
    pub(super) fn prepend(&mut self, node: NodeId, member: MemberId) {
        let Member { name, data, .. } = *self.member(member);
        self.members[member as usize].next = self.insert_at_head(node, member, name, data);
    }

    /// Puts a member at the head of its list, and adds its size to the node's. Returns the previous
    /// head, which the caller stores as the member's `next`.
    #[inline(always)]
    fn insert_at_head(
        &mut self,
        node: NodeId,
        member: MemberId,
        name: StringId,
        data: Data,
    ) -> MemberId {
        let value_bytes = match data {
            Data::String(text) | Data::Link { content: text, .. } => self.written_bytes(text),
            Data::Bytes(range) => range.to_range().len(),
            Data::Strings(range) => self.words[range.to_range()]
                .iter()
                .map(|&text| self.written_bytes(text as StringId))
                .fold(0, usize::saturating_add),
            _ => 0,
        };
        let slots = match data {
            Data::Numbers { words: range, .. } | Data::Strings(range) => {
                range.to_range().len().max(1)
            }
            _ => 1,
        };
        let bytes = self.written_bytes(name).saturating_mul(slots).saturating_add(value_bytes);
        let lists = &mut self.nodes[node as usize];
        // Each slot counts, because exporters repeat the path for every slot of an array.
        lists.count += slots as u32;
        lists.bytes = lists.bytes.saturating_add(bytes);
        lists.has_links |= matches!(data, Data::Link { .. });
        let first =
            if matches!(data, Data::Node(_)) { &mut lists.children } else { &mut lists.properties };
        std::mem::replace(first, member)
    }

    /// Unlinks `child` from `node`. The node's size still includes the child, which is harmless
    /// because the size is only used as an upper bound.
    pub(super) fn remove_child(&mut self, node: NodeId, child: MemberId) {
        let first = self.nodes[node as usize].children;
        let next = self.member(child).next;
        let before = self.list(first).take_while(|&sibling| sibling != child).last();
        match before {
            Some(before) => self.members[before as usize].next = next,
            None => self.nodes[node as usize].children = next,
        }
    }

    pub(super) fn set_members(&mut self, node: NodeId, members: &[MemberId]) {
        self.nodes[node as usize] = MemberLists::NONE;
        for &member in members.iter().rev() {
            self.prepend(node, member);
        }
    }

    /// Returns a string's length, plus two bytes for a separator or a level of indentation.
    #[inline]
    fn written_bytes(&self, text: StringId) -> usize {
        self.strings[text as usize].range.to_range().len() + 2
    }

    /// Measures the tree under `root`, and empties the nodes at [`MAX_DEPTH`].
    pub(super) fn measure_and_prune(&mut self, root: MemberId) -> TreeMeasurements {
        let mut measurements = TreeMeasurements::default();
        // A breadth-first walk knows its next nodes early, so their cache misses overlap.
        let mut pending = VecDeque::from([(self.node(root), 0, 0_usize)]);
        while let Some((node, depth, path_bytes)) = pending.pop_front() {
            let lists = self.nodes[node as usize];
            if depth == MAX_DEPTH && lists.count > 0 {
                self.set_members(node, &[]);
                measurements.pruned += 1;
                continue;
            }
            let bytes = path_bytes.saturating_mul(lists.count as usize).saturating_add(lists.bytes);
            measurements.expanded_bytes = measurements.expanded_bytes.saturating_add(bytes);
            if lists.has_links {
                measurements.link_parents.push(node);
            }
            let below = |child| {
                (
                    self.node(child),
                    depth + 1,
                    path_bytes.saturating_add(self.written_bytes(self.member(child).name)),
                )
            };
            pending.extend(self.list(lists.children).map(below));
        }
        measurements
    }
}
