//! Decides what selectors pick.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::pattern::NamePattern;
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
    /// All selectors, with their common beginnings joined. The first is above the root.
    steps: Arc<[Step<'a>]>,
    /// Those that this node has reached.
    reached: Vec<usize>,
    /// Whether a selector without a property ends at this node or above it.
    is_whole: bool,
}

#[derive(Debug, Default)]
struct Step<'a> {
    is_whole: bool,
    /// It stands for `**`, and so takes any further node too.
    repeats: bool,
    any_depth: Option<usize>,
    children: HashMap<&'a str, usize>,
    wild_children: HashMap<&'a NamePattern, usize>,
    properties: HashSet<&'a str>,
    wild_properties: HashSet<&'a NamePattern>,
}

fn add<'a>(steps: &mut Vec<Step<'a>>, selector: &'a Selector) {
    let mut at = 0;
    for pattern in &selector.nodes {
        let new = steps.len();
        let next = *match pattern.literal() {
            Some(name) => steps[at].children.entry(name).or_insert(new),
            None if pattern.is_recursive() => steps[at].any_depth.get_or_insert(new),
            None => steps[at].wild_children.entry(pattern).or_insert(new),
        };
        if next == new {
            steps.push(Step { repeats: pattern.is_recursive(), ..Step::default() });
        }
        at = next;
    }
    let last = &mut steps[at];
    let Some(property) = &selector.property else {
        last.is_whole = true;
        return;
    };
    match property.literal() {
        Some(name) => last.properties.insert(name),
        None => last.wild_properties.insert(property),
    };
}

impl<'a> Matcher<'a> {
    /// The matcher for the root of the named program's tree. With no selectors it picks nothing.
    pub fn new(selectors: impl IntoIterator<Item = &'a Selector>, program: &str) -> Self {
        let mut steps = vec![Step::default()];
        for selector in selectors {
            if selector.applies_to(program) {
                add(&mut steps, selector);
            }
        }
        Self::at(steps.into(), vec![0], false).child(ROOT)
    }

    /// The matcher for this node's child of the given name.
    #[must_use]
    pub fn child(&self, name: &str) -> Self {
        let mut reached = Vec::new();
        for &at in &self.reached {
            let step = &self.steps[at];
            reached.extend(step.children.get(name));
            if step.repeats {
                reached.push(at);
            }
            for (pattern, &next) in &step.wild_children {
                if pattern.matches(name) {
                    reached.push(next);
                }
            }
        }
        Self::at(Arc::clone(&self.steps), reached, self.is_whole)
    }

    fn at(steps: Arc<[Step<'a>]>, mut reached: Vec<usize>, is_whole: bool) -> Self {
        // `**` may stand for no node at all.
        for at in 0..reached.len() {
            reached.extend(std::iter::successors(steps[reached[at]].any_depth, |&it| {
                steps[it].any_depth
            }));
        }
        reached.sort_unstable();
        reached.dedup();
        Self { is_whole: is_whole || reached.iter().any(|&at| steps[at].is_whole), steps, reached }
    }

    /// Whether a property is picked. `nodes` are the names between this node and the property.
    pub fn picks(&self, nodes: &[&str], property: &str) -> bool {
        let has_property = |step: &Step<'_>| {
            step.properties.contains(property)
                || step.wild_properties.iter().any(|it| it.matches(property))
        };
        if self.is_whole || self.picks_nothing() {
            return self.is_whole;
        }
        match nodes {
            [] => self.reached.iter().any(|&at| has_property(&self.steps[at])),
            [first, rest @ ..] => self.child(first).picks(rest, property),
        }
    }

    /// Whether this node is selected whole, with all that is below it, empty nodes too.
    pub fn picks_everything(&self) -> bool {
        self.is_whole
    }

    /// Whether no selector reaches this node, so that a walk can skip it.
    pub fn picks_nothing(&self) -> bool {
        !self.is_whole && self.reached.is_empty()
    }
}
