//! A parsed tree, in a few flat vectors: quick to build, and safe to drop at any depth.

use std::ops::Range;

use super::NumberType;
use crate::format::metadata::Meaning;

pub(super) type ItemId = u32;
pub(super) type TextId = u32;

/// The end of a list of items.
pub(super) const END: ItemId = ItemId::MAX;
pub(super) const EMPTY_TEXT: TextId = 0;

/// The deepest that nodes nest, so that code which walks a tree may recurse.
pub(super) const MAX_DEPTH: usize = 512;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    pub(super) fn new(range: Range<usize>) -> Self {
        Self { start: range.start as u32, end: range.end as u32 }
    }

    #[inline]
    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub(super) name: TextId,
    pub(super) next: ItemId,
    pub(super) data: Data,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Data {
    Node(Lists),
    Int(i64),
    Uint(u64),
    Double(f64),
    Bool(bool),
    String(TextId),
    Bytes(Span),
    /// An array, or a histogram with its parameters first.
    Numbers {
        number_type: NumberType,
        parameters: u8,
        words: Span,
    },
    Strings(Span),
    Link {
        content: TextId,
        is_inline: bool,
        error: TextId,
    },
}

/// The first property and the first child of a node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lists {
    pub(super) properties: ItemId,
    pub(super) children: ItemId,
}

impl Lists {
    pub(super) const EMPTY: Self = Self { properties: END, children: END };
}

/// One string of the file, decoded once however often it is used.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Text {
    span: Span,
    /// What `.inspect` says of the fields that have this name; 0 for nothing.
    pub(super) note: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Note {
    pub(super) help: TextId,
    pub(super) unit: TextId,
    pub(super) keys: u8,
    pub(super) has_labels: bool,
    pub(super) meaning: Meaning,
}

#[derive(Clone, Debug)]
pub(super) struct Tree {
    pub(super) items: Vec<Item>,
    pub(super) texts: Vec<Text>,
    pub(super) notes: Vec<Note>,
    characters: String,
    pub(super) bytes: Vec<u8>,
    /// Numbers of arrays, and the text ids of string arrays.
    pub(super) words: Vec<u64>,
}

/// What a walk over a tree found.
#[derive(Default)]
pub(super) struct Survey {
    /// The bytes that every path and value would take, written out.
    pub(super) expanded_bytes: usize,
    /// Nodes that have a link among their properties.
    pub(super) link_parents: Vec<ItemId>,
    /// Nodes that lost their contents for lying too deep.
    pub(super) pruned: usize,
}

impl Tree {
    pub(super) fn new() -> Self {
        Self {
            items: Vec::new(),
            texts: vec![Text::default()],
            notes: vec![Note::default()],
            characters: String::new(),
            bytes: Vec::new(),
            words: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn item(&self, id: ItemId) -> &Item {
        &self.items[id as usize]
    }

    #[inline]
    pub(super) fn text(&self, id: TextId) -> &str {
        &self.characters[self.texts[id as usize].span.range()]
    }

    pub(super) fn add_text(&mut self, text: &str) -> TextId {
        let start = self.characters.len();
        self.characters.push_str(text);
        self.texts.push(Text { span: Span::new(start..self.characters.len()), note: 0 });
        self.texts.len() as TextId - 1
    }

    pub(super) fn add_node(&mut self, name: &str, lists: Lists) -> ItemId {
        let name = self.add_text(name);
        self.items.push(Item { name, next: END, data: Data::Node(lists) });
        self.items.len() as ItemId - 1
    }

    #[inline]
    pub(super) fn lists(&self, node: ItemId) -> Lists {
        match self.item(node).data {
            Data::Node(lists) => lists,
            _ => Lists::EMPTY,
        }
    }

    #[inline]
    pub(super) fn list(&self, first: ItemId) -> impl Iterator<Item = ItemId> + Clone {
        let present = |id| (id != END).then_some(id);
        std::iter::successors(present(first), move |&id| present(self.item(id).next))
    }

    /// A node's properties, then its children.
    pub(super) fn members(&self, node: ItemId) -> impl Iterator<Item = ItemId> {
        let Lists { properties, children } = self.lists(node);
        self.list(properties).chain(self.list(children))
    }

    /// Makes `member` the first property or first child of `node`.
    #[inline]
    pub(super) fn prepend(&mut self, node: ItemId, member: ItemId) {
        let is_node = matches!(self.item(member).data, Data::Node(_));
        if let Data::Node(lists) = &mut self.items[node as usize].data {
            let first = if is_node { &mut lists.children } else { &mut lists.properties };
            self.items[member as usize].next = std::mem::replace(first, member);
        }
    }

    pub(super) fn set_members(&mut self, node: ItemId, members: &[ItemId]) {
        self.items[node as usize].data = Data::Node(Lists::EMPTY);
        members.iter().rev().for_each(|&member| self.prepend(node, member));
    }

    /// Walks the tree under `root`, and empties the nodes that lie too deep.
    pub(super) fn survey(&mut self, root: ItemId) -> Survey {
        /// Separators, indentation, or the digits of a number.
        const OVERHEAD: usize = 2;
        let mut survey = Survey::default();
        let mut pending = vec![(root, 0, 0)];
        while let Some((node, depth, path_bytes)) = pending.pop() {
            if depth == MAX_DEPTH && self.members(node).next().is_some() {
                self.set_members(node, &[]);
                survey.pruned += 1;
            }
            let text_bytes = |text: TextId| self.texts[text as usize].span.range().len() + OVERHEAD;
            for member in self.members(node) {
                let item = self.item(member);
                let path_bytes = path_bytes + text_bytes(item.name);
                let value_bytes = match item.data {
                    Data::Node(_) => {
                        pending.push((member, depth + 1, path_bytes));
                        0
                    }
                    Data::Link { content, .. } => {
                        survey
                            .link_parents
                            .extend((survey.link_parents.last() != Some(&node)).then_some(node));
                        text_bytes(content)
                    }
                    Data::String(text) => text_bytes(text),
                    Data::Bytes(span) => span.range().len(),
                    Data::Strings(span) => self.words[span.range()]
                        .iter()
                        .map(|&text| text_bytes(text as TextId))
                        .sum(),
                    _ => 0,
                };
                survey.expanded_bytes =
                    survey.expanded_bytes.saturating_add(path_bytes + value_bytes);
            }
        }
        survey
    }
}
