//! A parsed tree, in a few flat vectors: quick to build, and safe to drop at any depth.

use std::collections::VecDeque;
use std::ops::Range;

use super::value::NumberType;
use crate::format::metadata::ValueKind;
use crate::format::text::start_of;
use crate::platform::clock;

pub(super) type MemberId = u32;
pub(super) type StringId = u32;
pub(super) type NodeId = u32;

/// The end of a list of members.
pub(super) const END: MemberId = MemberId::MAX;
pub(super) const EMPTY_STRING: StringId = 0;

/// The deepest that nodes nest, so that code which walks a tree may recurse.
pub(super) const MAX_DEPTH: usize = 512;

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

/// A property or a child of a node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub(super) name: StringId,
    pub(super) next: MemberId,
    pub(super) data: Data,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Data {
    Node(NodeId),
    Int(i64),
    Uint(u64),
    Double(f64),
    Bool(bool),
    String(StringId),
    Bytes(CompactRange),
    /// An array, or a histogram with its parameters first and any sum last.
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

/// What is in a node. These lie apart from the members, so that they stay in cache.
#[derive(Clone, Copy, Debug)]
pub(super) struct MemberLists {
    /// The first of each list.
    pub(super) properties: MemberId,
    pub(super) children: MemberId,
    /// With each slot of an array counted.
    count: u32,
    has_links: bool,
    /// What their names and values take, written out.
    bytes: usize,
}

impl MemberLists {
    pub(super) const NONE: Self =
        Self { properties: END, children: END, count: 0, has_links: false, bytes: 0 };
}

/// One string of the file, decoded once however often it is used.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StringRecord {
    range: CompactRange,
    /// What `.inspect` says of the fields that have this name; 0 for nothing.
    pub(super) annotations_id: u32,
    /// What it says of the one member that has this copy of the name; 0 for nothing.
    pub(super) metadata_id: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FieldAnnotations {
    pub(super) help: StringId,
    pub(super) unit: StringId,
    pub(super) variants: StringId,
    pub(super) key_levels: u8,
    pub(super) is_bare: bool,
    /// A bit for each level of keys that are sets of labels.
    pub(super) label_levels: u8,
    pub(super) is_sampled: bool,
    pub(super) is_part: bool,
    pub(super) value_kind: ValueKind,
}

/// See [`ValueMetadata`](crate::format::metadata::ValueMetadata).
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct MemberMetadata {
    pub(super) as_of: Option<u64>,
    pub(super) locked_since: Option<u64>,
    pub(super) locked_until: u64,
    pub(super) editing: Option<u64>,
    pub(super) omitted: u64,
    /// Zero for none.
    pub(super) lock: u64,
}

#[derive(Clone, Debug)]
pub(super) struct FlatTree {
    pub(super) members: Vec<Member>,
    pub(super) nodes: Vec<MemberLists>,
    pub(super) strings: Vec<StringRecord>,
    pub(super) annotations: Vec<FieldAnnotations>,
    pub(super) member_metadata: Vec<MemberMetadata>,
    /// For remarks on absent members: the remarks of their node, their name, and their own.
    pub(super) absent: Vec<(u32, StringId, u32)>,
    /// The moment that ages count up to, in nanoseconds since 1970.
    pub(super) now: u64,
    characters: String,
    pub(super) bytes: Vec<u8>,
    /// Numbers of arrays, and the text ids of string arrays.
    pub(super) words: Vec<u64>,
}

/// What a walk over a tree found.
#[derive(Default)]
pub(super) struct TreeMeasurements {
    /// The bytes that every path and value would take, written out.
    pub(super) expanded_bytes: usize,
    /// Nodes that have a link among their properties.
    pub(super) link_parents: Vec<NodeId>,
    /// Nodes that lost their contents for lying too deep.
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

    /// The same text, or its start if it is longer than `max_bytes`.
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

    /// Adds a node that is in no list.
    pub(super) fn add_node(&mut self, name: &str, lists: MemberLists) -> MemberId {
        let name = self.add_string(name);
        self.add_named_node(name, lists)
    }

    pub(super) fn add_named_node(&mut self, name: StringId, lists: MemberLists) -> MemberId {
        self.members.push(Member { name, next: END, data: Data::Node(self.nodes.len() as NodeId) });
        self.nodes.push(lists);
        self.members.len() as MemberId - 1
    }

    /// The node that a child stands for.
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

    #[inline]
    pub(super) fn list(&self, first: MemberId) -> impl Iterator<Item = MemberId> + Clone {
        let present = |id| (id != END).then_some(id);
        std::iter::successors(present(first), move |&id| present(self.member(id).next))
    }

    pub(super) fn child(&self, node: MemberId, name: &str) -> Option<MemberId> {
        self.list(self.lists_of(node).children)
            .find(|&id| self.string(self.member(id).name) == name)
    }

    /// A node's properties, then its children.
    pub(super) fn members_in(&self, node: NodeId) -> impl Iterator<Item = MemberId> {
        let MemberLists { properties, children, .. } = self.nodes[node as usize];
        self.list(properties).chain(self.list(children))
    }

    /// Adds a member as the first of its kind in `node`.
    #[inline(always)]
    pub(super) fn add_member(&mut self, node: NodeId, name: StringId, data: Data) {
        let next = self.insert_at_head(node, self.members.len() as MemberId, name, data);
        self.members.push(Member { name, next, data });
    }

    /// Makes `member` the first property or first child of `node`.
    pub(super) fn prepend(&mut self, node: NodeId, member: MemberId) {
        let Member { name, data, .. } = *self.member(member);
        self.members[member as usize].next = self.insert_at_head(node, member, name, data);
    }

    /// Counts a member and puts it at the head of its list. Returns the member that follows it.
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
        // Exporters repeat the path for each slot.
        lists.count += slots as u32;
        lists.bytes = lists.bytes.saturating_add(bytes);
        lists.has_links |= matches!(data, Data::Link { .. });
        let first =
            if matches!(data, Data::Node(_)) { &mut lists.children } else { &mut lists.properties };
        std::mem::replace(first, member)
    }

    /// The child still counts towards the node's size, which is only ever used as a bound.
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

    /// A text's length, with a separator or a level of indentation.
    #[inline]
    fn written_bytes(&self, text: StringId) -> usize {
        self.strings[text as usize].range.to_range().len() + 2
    }

    /// Walks the nodes under `root`, and empties those that lie too deep.
    pub(super) fn measure_and_prune(&mut self, root: MemberId) -> TreeMeasurements {
        let mut measurements = TreeMeasurements::default();
        // Breadth first, so that the next node is known early, and its cache miss overlaps.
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
