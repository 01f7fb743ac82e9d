//! [`FilteredTree`], the selected part of a snapshot.

use std::collections::HashMap;

use inspect_core::reader::selector::Matcher;
use inspect_core::reader::{Age, NodeRef, PropertyRef};

use super::compared::ComparedValue;
use crate::human::{self, natural_order};

/// A node with those of its members that are selected, in display order.
pub struct FilteredTree<'a> {
    pub node: NodeRef<'a>,
    pub properties: Vec<PropertyRef<'a>>,
    pub children: Vec<FilteredTree<'a>>,
    /// Whether the node itself is selected. If not, it is here only as the parent of selected
    /// members.
    pub is_whole: bool,
    /// The number of members that `--limit` or `--depth` has removed.
    pub hidden: u32,
    earlier: Option<Box<Earlier<'a>>>,
}

/// The node's properties in an earlier snapshot, taken `seconds` before.
struct Earlier<'a> {
    seconds: f64,
    properties: HashMap<&'a str, PropertyRef<'a>>,
}

impl<'a> FilteredTree<'a> {
    pub fn whole(node: NodeRef<'a>) -> Self {
        let children = node.children().map(Self::whole).collect();
        Self { is_whole: true, ..Self::sorted(node, node.properties().collect(), children) }
    }

    /// Returns what `matcher` picks at or below `node`. The matcher must be positioned at `node`.
    pub fn selected(node: NodeRef<'a>, matcher: &Matcher<'_>) -> Option<Self> {
        if matcher.picks_everything() {
            return Some(Self::whole(node));
        } else if matcher.picks_nothing() {
            return None;
        }
        let properties: Vec<_> =
            node.properties().filter(|property| matcher.picks(&[], property.name())).collect();
        let children: Vec<_> = node
            .children()
            .filter_map(|child| Self::selected(child, &matcher.child(child.name())))
            .collect();
        (properties.len() + children.len() > 0).then(|| Self::sorted(node, properties, children))
    }

    fn sorted(
        node: NodeRef<'a>,
        mut properties: Vec<PropertyRef<'a>>,
        mut children: Vec<Self>,
    ) -> Self {
        properties.sort_by(|a, b| natural_order(a.name(), b.name()));
        children.sort_by(|a, b| natural_order(a.node.name(), b.node.name()));
        Self { node, properties, children, is_whole: false, hidden: 0, earlier: None }
    }

    /// Pairs this tree with `node`, its counterpart from `seconds` earlier, so that it has rates.
    /// `node` is `None` if it did not exist then.
    pub fn compare(&mut self, node: Option<NodeRef<'a>>, seconds: f64) {
        let properties =
            node.iter().flat_map(|it| it.properties()).map(|it| (it.name(), it)).collect();
        self.earlier = Some(Box::new(Earlier { seconds, properties }));
        let children: HashMap<_, _> =
            node.iter().flat_map(|it| it.children()).map(|it| (it.name(), it)).collect();
        for child in &mut self.children {
            child.compare(children.get(child.node.name()).copied(), seconds);
        }
    }

    /// Returns the time since the earlier snapshot, if [`Self::compare`] has been called.
    pub fn seconds(&self) -> Option<f64> {
        self.earlier.as_ref().map(|it| it.seconds)
    }

    /// Pairs `property`, which must belong to this node, with its earlier value.
    pub fn compared(&self, property: PropertyRef<'a>) -> ComparedValue<'a> {
        let earlier = self
            .earlier
            .as_ref()
            .map(|it| (it.properties.get(property.name()).copied(), it.seconds));
        ComparedValue { property, earlier }
    }

    /// Returns the number of members left out, by the program or by `--limit` and `--depth`.
    pub fn omitted(&self) -> u64 {
        self.node.omitted().saturating_add(self.hidden.into())
    }

    /// Whether the node is a whole log event, which is printed on one line.
    pub fn is_event(&self) -> bool {
        self.is_whole && human::is_event(self.node)
    }

    /// Returns the node's age, if the whole node is selected.
    pub fn age(&self) -> Option<Age> {
        if self.is_whole { self.node.age() } else { None }
    }

    /// Returns the names and ages of values that were absent when last read, if the whole node is
    /// selected.
    pub fn absent(&self) -> impl Iterator<Item = (&'a str, Age)> {
        self.node.absent().filter(|_| self.is_whole)
    }

    /// Calls `visit` for each property, with the names of the nodes between this one and it.
    pub fn visit<E>(
        &self,
        visit: &mut impl FnMut(&[&'a str], ComparedValue<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.visit_under(&mut Vec::new(), visit)
    }

    fn visit_under<E>(
        &self,
        path: &mut Vec<&'a str>,
        visit: &mut impl FnMut(&[&'a str], ComparedValue<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        for &property in &self.properties {
            visit(path, self.compared(property))?;
        }
        for child in &self.children {
            path.push(child.node.name());
            child.visit_under(path, visit)?;
            path.pop();
        }
        Ok(())
    }
}
