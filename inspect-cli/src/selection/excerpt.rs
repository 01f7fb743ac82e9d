//! The part of a tree that a command shows, in the order that it shows it.

use inspect_core::reader::selector::Matcher;
use inspect_core::reader::{Age, NodeRef, PropertyRef};

use crate::human::natural_order;

pub struct Excerpt<'a> {
    pub node: NodeRef<'a>,
    pub properties: Vec<PropertyRef<'a>>,
    pub children: Vec<Excerpt<'a>>,
    /// Otherwise the node is here only for some of its members.
    pub is_whole: bool,
}

impl<'a> Excerpt<'a> {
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
        Self { node, properties, children, is_whole: false }
    }

    /// The node's age, if its set of members is what was asked for.
    pub fn age(&self) -> Option<Age> {
        self.node.age().filter(|_| self.is_whole)
    }

    pub fn absent(&self) -> impl Iterator<Item = (&'a str, Age)> {
        self.node.absent().filter(|_| self.is_whole)
    }

    /// Calls `visit` for each property, with the names of the nodes between this one and it.
    pub fn visit<E>(
        &self,
        visit: &mut impl FnMut(&[&'a str], PropertyRef<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.visit_under(&mut Vec::new(), visit)
    }

    fn visit_under<E>(
        &self,
        path: &mut Vec<&'a str>,
        visit: &mut impl FnMut(&[&'a str], PropertyRef<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.properties.iter().try_for_each(|&property| visit(path, property))?;
        self.children.iter().try_for_each(|child| {
            path.push(child.node.name());
            child.visit_under(path, visit)?;
            path.pop();
            Ok(())
        })
    }
}
