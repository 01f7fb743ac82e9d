//! [`Matcher`], which tests paths against a set of selectors.
//!
//! The selectors are merged into a trie of [`Step`]s, which runs as a nondeterministic finite
//! automaton with one transition for each node name.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::pattern::NamePattern;
use super::syntax::{ROOT, Selector};

/// A set of selectors, positioned at one node of a program's tree.
///
/// [`picks`](Self::picks) tests a single path. To filter a whole tree, call [`child`](Self::child)
/// as you descend into each node, and skip the subtree when [`picks_nothing`](Self::picks_nothing)
/// is true.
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
    /// The trie of all the selectors. Step 0 is the state before `root` is matched.
    steps: Arc<[Step<'a>]>,
    /// The steps that the path to this node has reached.
    reached: Vec<usize>,
    /// Whether a selector without a property ends at this node or at one of its ancestors.
    is_whole: bool,
}

/// One state of the trie, with its transitions and the properties that it selects.
#[derive(Debug, Default)]
struct Step<'a> {
    is_whole: bool,
    /// Whether this step is a `**`, which stays active at any further depth.
    repeats: bool,
    /// The `**` step that follows this one, if any.
    any_depth: Option<usize>,
    children: HashMap<&'a str, usize>,
    wild_children: HashMap<&'a NamePattern, usize>,
    properties: HashSet<&'a str>,
    wild_properties: HashSet<&'a NamePattern>,
}

/// Inserts `selector` into the trie.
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
    /// Creates a matcher at the root of the tree of the program named `program`.
    ///
    /// Selectors for other programs are ignored. A matcher with no selectors picks nothing.
    pub fn new(selectors: impl IntoIterator<Item = &'a Selector>, program: &str) -> Self {
        let mut steps = vec![Step::default()];
        for selector in selectors {
            if selector.applies_to(program) {
                add(&mut steps, selector);
            }
        }
        Self::at(steps.into(), vec![0], false).child(ROOT)
    }

    /// Returns the matcher for the child node called `name`.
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
        // `**` also matches zero nodes, so its step is reached without consuming a name.
        for at in 0..reached.len() {
            reached.extend(std::iter::successors(steps[reached[at]].any_depth, |&it| {
                steps[it].any_depth
            }));
        }
        reached.sort_unstable();
        reached.dedup();
        Self { is_whole: is_whole || reached.iter().any(|&at| steps[at].is_whole), steps, reached }
    }

    /// Returns whether a property is selected. `nodes` is the path from this node to the property's
    /// parent.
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

    /// Returns whether this node is selected with its whole subtree, including empty nodes.
    pub fn picks_everything(&self) -> bool {
        self.is_whole
    }

    /// Returns whether no selector can match at or below this node, so that a walk can skip it.
    pub fn picks_nothing(&self) -> bool {
        !self.is_whole && self.reached.is_empty()
    }
}
