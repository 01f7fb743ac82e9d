//! The part of a tree that a command shows, in the order that it shows it.

use inspect_core::reader::{NodeRef, PropertyRef};

use crate::human::natural_order;
use crate::selector::Selector;

pub struct Branch<'a> {
    pub node: NodeRef<'a>,
    pub properties: Vec<PropertyRef<'a>>,
    pub children: Vec<Branch<'a>>,
}

impl<'a> Branch<'a> {
    pub fn whole(node: NodeRef<'a>) -> Self {
        Self::sorted(node, node.properties().collect(), node.children().map(Self::whole).collect())
    }

    /// What any of `selectors` picks at or below `node`, whose ancestors they have matched.
    pub fn selected(node: NodeRef<'a>, depth: usize, selectors: &[&Selector]) -> Option<Self> {
        let (ending, deeper): (Vec<&Selector>, Vec<&Selector>) = selectors
            .iter()
            .filter(|selector| selector.nodes[depth].matches(node.name()))
            .partition(|selector| selector.nodes.len() == depth + 1);
        if ending.iter().any(|selector| selector.property.is_none()) {
            return Some(Self::whole(node));
        }
        let is_picked = |property: &PropertyRef<'_>| {
            ending.iter().flat_map(|it| &it.property).any(|name| name.matches(property.name()))
        };
        let properties: Vec<_> =
            node.properties().take_while(|_| !ending.is_empty()).filter(is_picked).collect();
        let children = node.children().take_while(|_| !deeper.is_empty());
        let children: Vec<_> =
            children.filter_map(|child| Self::selected(child, depth + 1, &deeper)).collect();
        (properties.len() + children.len() > 0).then(|| Self::sorted(node, properties, children))
    }

    fn sorted(
        node: NodeRef<'a>,
        mut properties: Vec<PropertyRef<'a>>,
        mut children: Vec<Self>,
    ) -> Self {
        properties.sort_by(|a, b| natural_order(a.name(), b.name()));
        children.sort_by(|a, b| natural_order(a.node.name(), b.node.name()));
        Self { node, properties, children }
    }

    /// Calls `visit` for each property, with the names of the nodes that lead to it.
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
        path.push(self.node.name());
        self.properties.iter().try_for_each(|&property| visit(path, property))?;
        self.children.iter().try_for_each(|child| child.visit_under(path, visit))?;
        path.pop();
        Ok(())
    }
}
