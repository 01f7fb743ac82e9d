//! Decides what selectors pick.

use super::pattern::Pattern;
use super::syntax::{ROOT, Selector};

/// What some selectors together pick at and below one node of a program's tree.
///
/// [`picks`](Self::picks) tests a single path. To walk a tree, take a [`child`](Self::child) at
/// each node, which drops the selectors that can no longer match, and shows where to stop.
///
/// ```
/// use inspect_core::reader::selector::{Matcher, Selector};
///
/// let selectors: [Selector; 2] = ["root/pool".parse()?, "root/server:requests".parse()?];
/// let root = Matcher::new(&selectors, "app");
/// assert!(root.child("pool").picks_everything());
/// assert!(root.child("cache").picks_nothing());
/// assert!(root.child("server").picks(&[], "requests"));
/// # Ok::<(), inspect_core::reader::selector::SelectorError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Matcher<'a> {
    /// Whether a selector without a property ends at this node or above it.
    is_whole: bool,
    /// Of the selectors that end at this node.
    properties: Vec<&'a Pattern>,
    deeper: Vec<Remainder<'a>>,
}

/// The part of a selector that is still to be matched. It has at least one node.
#[derive(Clone, Copy, Debug)]
struct Remainder<'a> {
    nodes: &'a [Pattern],
    property: Option<&'a Pattern>,
}

impl<'a> Matcher<'a> {
    /// The matcher for the root of the named program's tree. With no selectors it picks nothing.
    pub fn new(selectors: impl IntoIterator<Item = &'a Selector>, program: &str) -> Self {
        let remainders =
            selectors.into_iter().filter(|selector| selector.applies_to(program)).map(|selector| {
                Remainder { nodes: &selector.nodes, property: selector.property.as_ref() }
            });
        Self::enter(ROOT, false, remainders)
    }

    /// The matcher for this node's child of the given name.
    #[must_use]
    pub fn child(&self, name: &str) -> Self {
        Self::enter(name, self.is_whole, self.deeper.iter().copied())
    }

    fn enter(name: &str, is_whole: bool, remainders: impl Iterator<Item = Remainder<'a>>) -> Self {
        let mut matcher = Self { is_whole, properties: Vec::new(), deeper: Vec::new() };
        for remainder in remainders.filter(|remainder| remainder.nodes[0].matches(name)) {
            match (&remainder.nodes[1..], remainder.property) {
                ([], None) => matcher.is_whole = true,
                ([], Some(property)) => matcher.properties.push(property),
                (nodes, property) => matcher.deeper.push(Remainder { nodes, property }),
            }
        }
        matcher
    }

    /// Whether a property is picked. `nodes` are the names between this node and the property.
    pub fn picks(&self, nodes: &[&str], property: &str) -> bool {
        self.is_whole
            || match nodes {
                [] => self.properties.iter().any(|pattern| pattern.matches(property)),
                _ => self.deeper.iter().any(|remainder| remainder.picks(nodes, property)),
            }
    }

    /// Whether this node is selected whole, with all that is below it, empty nodes too.
    pub fn picks_everything(&self) -> bool {
        self.is_whole
    }

    /// Whether no selector reaches this node, so that a walk can skip it.
    pub fn picks_nothing(&self) -> bool {
        !self.is_whole && self.properties.is_empty() && self.deeper.is_empty()
    }
}

impl Remainder<'_> {
    fn picks(self, nodes: &[&str], property: &str) -> bool {
        let is_deep_enough = match self.property {
            Some(pattern) => self.nodes.len() == nodes.len() && pattern.matches(property),
            None => self.nodes.len() <= nodes.len(),
        };
        is_deep_enough && self.nodes.iter().zip(nodes).all(|(pattern, name)| pattern.matches(name))
    }
}
