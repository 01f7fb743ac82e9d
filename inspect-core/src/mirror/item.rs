//! What a pass remembers of each slot, and how that is applied to the tree.

use crate::format::BlockType;
use crate::format::metadata::Meaning;
use crate::writer::{EntryId, Payload, Role, ScalarBlock, Traits, Tree};

/// What the derive knows of a field.
#[derive(Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "only generated code names it")]
pub struct Field {
    pub name: &'static str,
    pub help: Option<&'static str>,
    pub unit: Option<&'static str>,
    pub flatten: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Name<Text> {
    Declared(&'static Field),
    Text(Role, Text),
    Index(usize),
}

impl Name<&str> {
    pub(super) fn to_owned(self) -> Name<Box<str>> {
        match self {
            Self::Declared(field) => Name::Declared(field),
            Self::Text(role, text) => Name::Text(role, text.into()),
            Self::Index(index) => Name::Index(index),
        }
    }

    #[inline]
    pub(super) fn role(self) -> Role {
        match self {
            Self::Declared(Field { flatten: true, .. }) => Role::Flattened,
            Self::Declared(_) => Role::Field,
            Self::Text(role, _) => role,
            Self::Index(_) => Role::Key,
        }
    }

    fn label(self, tree: &mut Tree, id: EntryId, traits: Traits) -> bool {
        match self {
            Self::Declared(field) => tree.label(
                id,
                field.name,
                field.help,
                Traits { unit: field.unit.or(traits.unit), ..traits },
            ),
            Self::Text(_, text) => tree.label(id, text, None, traits),
            Self::Index(index) => tree.label(id, itoa::Buffer::new().format(index), None, traits),
        }
    }
}

impl Name<Box<str>> {
    #[inline]
    pub(super) fn borrowed(&self) -> Name<&str> {
        match *self {
            Self::Declared(field) => Name::Declared(field),
            Self::Text(role, ref text) => Name::Text(role, text),
            Self::Index(index) => Name::Index(index),
        }
    }
}

#[derive(Debug)]
pub(super) enum Content {
    Absent,
    /// With its block, once the file has it.
    Scalar(BlockType, u64, Option<ScalarBlock>),
    Buffer(u64, Vec<u8>),
    Node(Vec<Item>),
    Claim(EntryId),
    /// A wrapper for which there was no room.
    Unbound,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marks {
    /// The current pass has given the item content.
    pub(super) is_filled: bool,
    /// The current pass has given it a unit.
    pub(super) has_unit: bool,
    /// The tree differs from it, or from something below it. This outlasts a pass that panics or
    /// finds no room, which is how the next one catches up.
    pub(super) is_dirty: bool,
    /// The tree has its name and its present traits.
    pub(super) is_labelled: bool,
}

#[derive(Debug)]
pub(super) struct Item {
    pub(super) name: Name<Box<str>>,
    pub(super) content: Content,
    pub(super) meaning: Meaning,
    pub(super) unit: Option<&'static str>,
    pub(super) id: Option<EntryId>,
    pub(super) marks: Marks,
}

impl Item {
    #[inline]
    pub(super) fn new(name: Name<&str>) -> Self {
        Self {
            name: name.to_owned(),
            content: Content::Absent,
            meaning: Meaning::Plain,
            unit: None,
            id: None,
            marks: Marks::default(),
        }
    }

    /// Changes the kind of content. The entries of former children are added to `retired`.
    #[inline]
    pub(super) fn replace(
        &mut self,
        content: Content,
        meaning: Meaning,
        retired: &mut Vec<EntryId>,
    ) {
        if let Content::Node(children) = std::mem::replace(&mut self.content, content) {
            retired.extend(children.iter().filter_map(|child| child.id));
        }
        self.marks.is_labelled &= std::mem::replace(&mut self.meaning, meaning) == meaning;
        self.marks.is_dirty = true;
    }

    pub(super) fn set_unit(&mut self, unit: Option<&'static str>) {
        if std::mem::replace(&mut self.unit, unit) != unit {
            (self.marks.is_dirty, self.marks.is_labelled) = (true, false);
        }
    }

    /// Forgets what the pass did not repeat, and returns whether there is anything to apply.
    #[inline]
    pub(super) fn end_visit(&mut self, retired: &mut Vec<EntryId>) -> bool {
        if !self.marks.is_filled || (self.unit.is_some() && !self.marks.has_unit) {
            self.forget_unrepeated(retired);
        }
        self.marks.is_dirty
    }

    #[inline]
    pub(super) fn begin_visit(&mut self) {
        (self.marks.is_filled, self.marks.has_unit) = (false, false);
    }

    fn forget_unrepeated(&mut self, retired: &mut Vec<EntryId>) {
        if !self.marks.has_unit {
            self.set_unit(None);
        }
        if !self.marks.is_filled && !matches!(self.content, Content::Absent) {
            self.replace(Content::Absent, Meaning::Plain, retired);
        }
    }

    /// Makes entry `id` and those below it agree with this item, as far as there is room.
    pub(super) fn apply(&mut self, tree: &mut Tree, id: EntryId) {
        let payload = match self.content {
            Content::Absent | Content::Unbound => Payload::Vacant,
            Content::Scalar(block_type, bits, _) => Payload::Scalar(block_type, bits),
            Content::Buffer(format, ref data) => Payload::Buffer(format, data),
            Content::Node(_) => Payload::Node,
            Content::Claim(target) => Payload::Claim(target),
        };
        let is_vacant = matches!(payload, Payload::Vacant);
        if !self.marks.is_labelled && !is_vacant {
            let traits = Traits { meaning: self.meaning, unit: self.unit, ..Traits::default() };
            self.marks.is_labelled = self.name.borrowed().label(tree, id, traits);
        }
        let has_room = tree.set(id, payload)
            && (self.marks.is_labelled || matches!(self.content, Content::Absent));
        self.marks.is_dirty = !has_room || matches!(self.content, Content::Unbound);
        tree.set_missing(id, self.marks.is_dirty);
        match &mut self.content {
            Content::Scalar(.., block) => *block = tree.scalar_block(id),
            Content::Node(children) => self.marks.is_dirty |= apply_all(children, tree, id),
            _ => {}
        }
    }

    #[inline(never)]
    fn apply_under(&mut self, tree: &mut Tree, parent: EntryId) {
        if let Content::Absent = self.content {
            self.id.take().into_iter().for_each(|id| tree.remove(id));
            self.marks = Marks::default();
        } else {
            let id = *self.id.get_or_insert_with(|| tree.add(parent, self.name.borrowed().role()));
            self.apply(tree, id);
        }
    }
}

/// Applies the children that differ, and returns whether any still does.
#[inline(never)]
fn apply_all(children: &mut [Item], tree: &mut Tree, parent: EntryId) -> bool {
    let mut is_dirty = false;
    for child in children.iter_mut().filter(|child| child.marks.is_dirty) {
        match child.content {
            Content::Scalar(_, bits, Some(block)) if child.marks.is_labelled => {
                tree.update_scalar(block, bits);
                child.marks.is_dirty = false;
            }
            _ => {
                child.apply_under(tree, parent);
                is_dirty |= child.marks.is_dirty;
            }
        }
    }
    is_dirty
}
