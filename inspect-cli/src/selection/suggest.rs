//! Suggests a path for a selector that matches nothing.

use inspect_core::reader::NodeRef;
use inspect_core::reader::selector::spell;

use super::pick::{Pick, has_wildcard};
use crate::human::{did_you_mean, nearest};

/// Limits the search, so that a typo in a huge tree is still reported quickly.
const MAX_NAMES: usize = 100_000;

/// Returns a path under `root` that resembles `pick`, if there is one.
pub fn path(pick: &Pick, root: NodeRef<'_>) -> Option<String> {
    let last = pick.names().last()?;
    let names = corrected(pick.names(), root).or_else(|| find_anywhere(last, root))?;
    (names != pick.names()).then(|| names.join("/"))
}

/// Formats the end of a message about a selector that matches nothing: the suggested path, or else
/// how to list the paths.
pub fn hint(suggestion: Option<String>) -> String {
    if suggestion.is_some() {
        did_you_mean(suggestion)
    } else {
        "; `inspect selectors` lists the paths that exist".to_owned()
    }
}

/// Escapes one name as it would be written in a selector.
pub fn escaped(name: &str) -> String {
    spell(None, &[name], None).split_off("root/".len())
}

fn members(node: NodeRef<'_>) -> impl Iterator<Item = String> {
    node.properties().map(|it| it.name()).chain(node.children().map(NodeRef::name)).map(escaped)
}

/// Replaces each typed name with the closest name at its level of the tree.
fn corrected(typed: &[String], root: NodeRef<'_>) -> Option<Vec<String>> {
    let mut nodes = vec![root];
    let correct = |name: &String| {
        let all = nodes.iter().copied().flat_map(members).take(MAX_NAMES);
        let name = if has_wildcard(name) { name.clone() } else { nearest(name, all)? };
        let children = nodes.iter().flat_map(|it| it.children()).take(MAX_NAMES);
        nodes = children.filter(|it| has_wildcard(&name) || escaped(it.name()) == name).collect();
        Some(name)
    };
    typed.iter().map(correct).collect()
}

/// Finds the shallowest member with a name like `name`. Collection keys on its path become `*`.
fn find_anywhere(name: &str, root: NodeRef<'_>) -> Option<Vec<String>> {
    let mut queue = std::collections::VecDeque::from([(Vec::new(), root)]);
    for _ in 0..MAX_NAMES {
        let (path, node) = queue.pop_front()?;
        let below = |name| [&path[..], &[name]].concat();
        if let Some(found) = nearest(name, members(node).take(MAX_NAMES)) {
            return Some(below(found));
        }
        let step = |it: NodeRef<'_>| if it.is_key() { "*".to_owned() } else { escaped(it.name()) };
        queue.extend(node.children().take(100).map(|child| (below(step(child)), child)));
    }
    None
}
