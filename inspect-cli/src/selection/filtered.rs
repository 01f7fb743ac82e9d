//! The part of a tree that a command shows, in the order that it shows it.

use std::collections::HashMap;

use inspect_core::reader::selector::Matcher;
use inspect_core::reader::{Age, NodeRef, PropertyRef};

use super::compared::ComparedValue;
use crate::human::{self, natural_order};

pub struct FilteredTree<'a> {
    pub node: NodeRef<'a>,
    pub properties: Vec<PropertyRef<'a>>,
    pub children: Vec<FilteredTree<'a>>,
    /// Otherwise the node is here only for some of its members.
    pub is_whole: bool,
    /// Members that `--limit` or `--depth` has taken away.
    pub hidden: u32,
    earlier: Option<Box<Earlier<'a>>>,
}

struct Earlier<'a> {
    seconds: f64,
    properties: HashMap<&'a str, PropertyRef<'a>>,
}

impl<'a> FilteredTree<'a> {
    pub fn whole(node: NodeRef<'a>) -> Self {
        let children = node.children().map(Self::whole).collect();
        Self { is_whole: true, ..Self::sorted(node, node.properties().collect(), children) }
    }

    /// What `matcher`, which is the one for `node`, picks at or below it.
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

    /// Sets it against the same node as it was some seconds before, if it was there.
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

    /// The length of the interval, if it has been compared.
    pub fn seconds(&self) -> Option<f64> {
        self.earlier.as_ref().map(|it| it.seconds)
    }

    /// `property` is one of its own.
    pub fn compared(&self, property: PropertyRef<'a>) -> ComparedValue<'a> {
        let earlier = self
            .earlier
            .as_ref()
            .map(|it| (it.properties.get(property.name()).copied(), it.seconds));
        ComparedValue { property, earlier }
    }

    /// The members that the program or the user has left out.
    pub fn omitted(&self) -> u64 {
        self.node.omitted().saturating_add(self.hidden.into())
    }

    /// Whether it is best shown on one line.
    pub fn is_event(&self) -> bool {
        self.is_whole && human::is_event(self.node)
    }

    /// The node's age, if its set of members is what was asked for.
    pub fn age(&self) -> Option<Age> {
        if self.is_whole { self.node.age() } else { None }
    }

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
