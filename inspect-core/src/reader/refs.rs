//! [`NodeRef`] and [`PropertyRef`], the borrowed views through which callers walk a snapshot.

use std::fmt;

use super::age::Age;
use super::flat_tree::{
    Data, EMPTY_STRING, FieldAnnotations, FlatTree, MemberId, MemberMetadata, StringId,
};
use super::value::{HistogramRef, LinkRef, NumbersRef, Value};
use crate::format::metadata::ValueKind;

/// A position in the tree, with the annotations and metadata that apply there. An element of a
/// collection inherits the collection's annotations.
#[derive(Clone, Copy)]
struct MemberRef<'a> {
    tree: &'a FlatTree,
    id: MemberId,
    annotations_id: u32,
    /// The number of levels of collection keys below this member.
    key_levels: u8,
    is_key: bool,
    /// The id of the nearest metadata, at or above this member, that says when it was sampled.
    as_of_id: u32,
    /// The id of the nearest metadata, at or above this member, that is about an edit.
    editing_id: u32,
}

impl<'a> MemberRef<'a> {
    /// Iterates over one of this node's lists, and passes on what its members inherit.
    #[inline]
    fn list(self, first: MemberId) -> impl Iterator<Item = Self> + Clone {
        let tree = self.tree;
        tree.list(first).map(move |id| {
            let name = &tree.strings[tree.member(id).name as usize];
            let member = match name.annotations_id {
                0 if self.key_levels > 0 => {
                    Self { id, key_levels: self.key_levels - 1, is_key: true, ..self }
                }
                annotations_id => Self {
                    id,
                    annotations_id,
                    key_levels: tree.annotations[annotations_id as usize].key_levels,
                    is_key: false,
                    ..self
                },
            };
            if name.metadata_id == 0 { member } else { member.with_metadata(name.metadata_id) }
        })
    }

    fn with_metadata(self, own: u32) -> Self {
        let metadata = &self.tree.member_metadata[own as usize];
        Self {
            as_of_id: if metadata.as_of.is_some() { own } else { self.as_of_id },
            editing_id: if metadata.editing.is_some() { own } else { self.editing_id },
            ..self
        }
    }

    #[inline]
    fn own_metadata_id(self) -> u32 {
        self.tree.strings[self.tree.member(self.id).name as usize].metadata_id
    }

    #[inline]
    fn omitted(self) -> u64 {
        self.tree.member_metadata[self.own_metadata_id() as usize].omitted
    }

    #[inline]
    fn age(self) -> Option<Age> {
        if self.as_of_id | self.editing_id == 0 {
            return None;
        }
        let read = &self.tree.member_metadata[self.as_of_id as usize];
        let is_locked_here = read.locked_since.is_some() && self.as_of_id == self.own_metadata_id();
        let read = (self.annotations().is_sampled || is_locked_here).then_some(read);
        Age::of(read, &self.tree.member_metadata[self.editing_id as usize], self.tree.now)
    }

    #[inline]
    fn name(self) -> &'a str {
        self.tree.string(self.tree.member(self.id).name)
    }

    #[inline]
    fn annotations(self) -> &'a FieldAnnotations {
        &self.tree.annotations[self.annotations_id as usize]
    }

    #[inline]
    fn has_value_kind(self, value_kind: ValueKind) -> bool {
        self.key_levels == 0 && self.annotations().value_kind == value_kind
    }

    #[inline]
    fn non_empty_string(self, text: StringId) -> Option<&'a str> {
        (text != EMPTY_STRING).then(|| self.tree.string(text))
    }
}

/// A node in a [`Snapshot`](super::Snapshot), which has properties and child nodes.
///
/// Children and properties come in the order of their blocks in the file, which is arbitrary.
/// Siblings may share a name, and a lookup then finds the first. Nodes nest at most 512 deep, so it
/// is safe to recurse.
///
/// ```
/// use inspect_core::reader::NodeRef;
///
/// fn count(node: NodeRef<'_>) -> usize {
///     node.properties().count() + node.children().map(count).sum::<usize>()
/// }
/// assert_eq!(count(inspect_core::Inspector::new().snapshot().root()), 0);
/// ```
#[derive(Clone, Copy)]
pub struct NodeRef<'a>(MemberRef<'a>);

impl<'a> NodeRef<'a> {
    pub(super) fn root(tree: &'a FlatTree, id: MemberId) -> Self {
        let member = MemberRef {
            tree,
            id,
            annotations_id: 0,
            key_levels: 0,
            is_key: false,
            as_of_id: 0,
            editing_id: 0,
        };
        Self(member.with_metadata(member.own_metadata_id()))
    }

    /// Returns the node's name, which is `root` for the root.
    #[inline]
    pub fn name(self) -> &'a str {
        self.0.name()
    }

    /// Returns the doc comment of the node's field. An element of a collection has the
    /// collection's.
    pub fn help(self) -> Option<&'a str> {
        self.0.non_empty_string(self.0.annotations().help)
    }

    /// Returns whether the node's name is a key or an index of a collection, rather than a field
    /// name.
    #[inline]
    pub fn is_key(self) -> bool {
        self.0.is_key
    }

    /// Returns whether the node is a [`Recent`](crate::Recent), whose children are short-lived
    /// events.
    #[inline]
    pub fn is_log(self) -> bool {
        self.0.annotations().value_kind == ValueKind::Event
    }

    /// Returns how out of date the node's set of members may be, or `None` if it is current.
    #[inline]
    pub fn age(self) -> Option<Age> {
        self.0.age()
    }

    /// Returns the name and age of each member that is absent, such as a `None`, but has an age of
    /// its own.
    ///
    /// An absent member has an age if it was attached by itself, or if its lock has been found busy
    /// since it was last read.
    pub fn absent(self) -> impl Iterator<Item = (&'a str, Age)> {
        let now = self.0.tree.now;
        self.absent_members()
            .filter_map(move |(name, it)| Some((name, Age::of(Some(it), it, now)?)))
    }

    fn absent_members(self) -> impl Iterator<Item = (&'a str, &'a MemberMetadata)> {
        let tree = self.0.tree;
        let own = self.0.own_metadata_id();
        let first = tree.absent.partition_point(|&(node, ..)| node < own);
        let members = tree.absent[first..].iter().take_while(move |&&(node, ..)| node == own);
        members.map(|&(_, name, id)| (tree.string(name), &tree.member_metadata[id as usize]))
    }

    /// Calls `visit` with the path, metadata and age of each value at or below this node that has metadata
    /// of its own. `path` is this node's.
    pub(super) fn for_each_metadata(
        self,
        path: &mut Vec<&'a str>,
        visit: &mut impl FnMut(&[&'a str], &MemberMetadata, Option<Age>),
    ) {
        let described = |member: MemberRef<'a>| {
            let id = member.own_metadata_id() as usize;
            (id != 0).then(|| (&member.tree.member_metadata[id], member.age()))
        };
        let properties = self.properties().filter_map(|it| Some((it.name(), described(it.0)?)));
        let absent = self
            .absent_members()
            .map(|(name, it)| (name, (it, Age::of(Some(it), it, self.0.tree.now))));
        for (name, (metadata, age)) in properties.chain(absent) {
            path.push(name);
            visit(path, metadata, age);
            path.pop();
        }
        if let Some((metadata, age)) = described(self.0) {
            visit(path, metadata, age);
        }
        for child in self.children() {
            path.push(child.name());
            child.for_each_metadata(path, visit);
            path.pop();
        }
    }

    /// Returns how many of the collection's elements were left out of the tree.
    #[inline]
    pub fn omitted(self) -> u64 {
        self.0.omitted()
    }

    /// Returns whether the names of the node's members are collection keys.
    #[cfg(feature = "prometheus")]
    pub(crate) fn has_keys(self) -> bool {
        self.0.key_levels > 0
    }

    /// Returns whether the keys directly under this node are label sets.
    #[cfg(feature = "prometheus")]
    pub(crate) fn has_labels(self) -> bool {
        let annotations = self.0.annotations();
        annotations
            .label_levels
            .checked_shr((annotations.key_levels - self.0.key_levels).into())
            .is_some_and(|it| it & 1 == 1)
    }

    #[cfg(feature = "prometheus")]
    pub(crate) fn is_bare(self) -> bool {
        self.0.annotations().is_bare
    }

    /// Iterates over the nodes directly under this node.
    #[inline]
    pub fn children(self) -> impl Iterator<Item = NodeRef<'a>> + Clone {
        self.0.list(self.0.tree.lists_of(self.0.id).children).map(NodeRef)
    }

    /// Iterates over the properties directly under this node.
    #[inline]
    pub fn properties(self) -> impl Iterator<Item = PropertyRef<'a>> + Clone {
        self.0.list(self.0.tree.lists_of(self.0.id).properties).map(PropertyRef)
    }

    /// Returns the first child node called `name`.
    pub fn child(self, name: &str) -> Option<Self> {
        self.children().find(|child| child.name() == name)
    }

    /// Returns the first property called `name`.
    pub fn property(self, name: &str) -> Option<PropertyRef<'a>> {
        self.properties().find(|property| property.name() == name)
    }

    /// Returns the value at a path below this node, such as `pool/size`.
    ///
    /// If a name itself contains `/`, use [`child`](Self::child) and [`property`](Self::property)
    /// instead.
    pub fn get(self, path: &str) -> Option<Value<'a>> {
        let mut names = path.split('/');
        let property = names.next_back()?;
        Some(names.try_fold(self, Self::child)?.property(property)?.value())
    }
}

impl fmt::Debug for NodeRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map()
            .entries(self.properties().map(|property| (property.name(), property.value())))
            .entries(self.children().map(|child| (child.name(), child)))
            .finish()
    }
}

/// A property in a [`Snapshot`](super::Snapshot): a name and a [`Value`], with its help, unit and
/// age.
///
/// ```
/// use inspect_core::{Attach, Counter, Inspect, Inspector};
///
/// #[derive(Default, Inspect)]
/// struct Disk {
///     /// Data written.
///     #[inspect(unit = "bytes")]
///     written: Counter,
/// }
///
/// let inspector = Inspector::new();
/// let _disk = Disk::default().attach_to(inspector.root(), "disk");
/// let snapshot = inspector.snapshot();
/// let written = snapshot.root().child("disk").unwrap().property("written").unwrap();
/// assert_eq!((written.help(), written.unit()), (Some("Data written."), Some("bytes")));
/// assert!(written.is_counter());
/// ```
#[derive(Clone, Copy)]
pub struct PropertyRef<'a>(MemberRef<'a>);

impl<'a> PropertyRef<'a> {
    /// Returns the property's name.
    #[inline]
    pub fn name(self) -> &'a str {
        self.0.name()
    }

    /// Returns the doc comment of the property's field. An element of a collection has the
    /// collection's.
    pub fn help(self) -> Option<&'a str> {
        self.0.non_empty_string(self.0.annotations().help)
    }

    /// Returns the value's unit, such as `bytes` or `seconds`.
    pub fn unit(self) -> Option<&'a str> {
        self.0.non_empty_string(self.0.annotations().unit)
    }

    /// Returns whether the property's name is a key or an index of a collection, rather than a
    /// field name.
    #[inline]
    pub fn is_key(self) -> bool {
        self.0.is_key
    }

    /// Returns how out of date the value may be, or `None` if it is current.
    #[inline]
    pub fn age(self) -> Option<Age> {
        self.0.age()
    }

    /// Returns how many bytes were cut from the end of a string or of binary data. A truncated
    /// string ends in `…`.
    #[inline]
    pub fn omitted(self) -> u64 {
        self.0.omitted()
    }

    /// Returns whether the value is a counter, which is a number that only increases.
    #[inline]
    pub fn is_counter(self) -> bool {
        self.0.has_value_kind(ValueKind::Counter)
            && matches!(
                self.0.tree.member(self.0.id).data,
                Data::Uint(_) | Data::Int(_) | Data::Double(_)
            )
    }

    /// Returns whether the value is the name of an enum variant, rather than an arbitrary string.
    #[inline]
    pub fn is_variant(self) -> bool {
        self.0.has_value_kind(ValueKind::State)
            && matches!(self.0.tree.member(self.0.id).data, Data::String(_))
    }

    /// Iterates over the names of all the enum's variants. The iterator is empty if they are not
    /// known.
    #[cfg(feature = "prometheus")]
    pub(crate) fn variants(self) -> impl Iterator<Item = &'a str> + Clone {
        self.0
            .non_empty_string(self.0.annotations().variants)
            .into_iter()
            .flat_map(|list| list.split('\n'))
    }

    #[cfg(feature = "prometheus")]
    pub(crate) fn is_bare(self) -> bool {
        self.0.annotations().is_bare
    }

    /// Returns the property's value.
    #[inline]
    pub fn value(self) -> Value<'a> {
        let tree = self.0.tree;
        match tree.member(self.0.id).data {
            Data::Int(value) => Value::Int(value),
            Data::Uint(value) => Value::Uint(value),
            Data::Double(value) => Value::Double(value),
            Data::Bool(value) => Value::Bool(value),
            Data::String(text) => Value::String(tree.string(text)),
            Data::Bytes(range) => Value::Bytes(&tree.bytes[range.to_range()]),
            Data::Strings(range) => Value::StringArray(
                tree.words[range.to_range()]
                    .iter()
                    .map(|&text| tree.string(text as StringId))
                    .collect(),
            ),
            Data::Numbers { number_type, parameters, has_sum, is_inclusive, words } => {
                let (parameters, words) = tree.words[words.to_range()].split_at(parameters.into());
                let (words, sum) = words.split_at(words.len() - usize::from(has_sum));
                let numbers = NumbersRef { number_type, words };
                if parameters.is_empty() {
                    Value::Array(numbers)
                } else {
                    let sum = sum.first();
                    Value::Histogram(HistogramRef {
                        parameters,
                        counts: numbers,
                        sum,
                        is_inclusive,
                    })
                }
            }
            Data::Link { content, is_inline, error } => Value::Link(LinkRef {
                content: tree.string(content),
                is_inline,
                error: self.0.non_empty_string(error),
            }),
            Data::Node(_) => unreachable!("nodes are in a list of their own"),
        }
    }
}

impl fmt::Debug for PropertyRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {:?}", self.name(), self.value())
    }
}
