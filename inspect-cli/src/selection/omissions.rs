//! [`Omissions`], the matches that a selector may have missed because a collection is empty,
//! truncated, locked or stale.

use inspect_core::reader::selector::Matcher;
use inspect_core::reader::{Age, NodeRef};

use super::pick::{Pick, has_wildcard};
use super::suggest::escaped;

/// A name that only a bare `*` matches, for testing whether a selector accepts any element.
const ANY_NAME: &str = "\0\u{fffe}";
/// The markers for a value that was never read, because its lock was taken or reading could block.
const NEVER_READ: [&str; 2] = ["<locked>", "<not read: could block>"];

/// What a selector could not see. `assert` and `get --sum` use it to tell whether a result is
/// complete.
#[derive(Default)]
pub struct Omissions {
    /// Elements that the program left out, each of which would have been one match.
    pub matches: u64,
    /// Elements that the program left out, each of which could have held any number of matches.
    pub elements: u64,
    /// Elements that the program left out inside a node that matched.
    pub contents: u64,
    /// The greatest depths at which a `*` was applied to an empty node, and to a node with members.
    deepest: [Option<usize>; 2],
    /// The age of a stale collection, whose members may have changed since it was read.
    pub stale: Option<Age>,
}

impl Omissions {
    pub fn omitted(&self) -> u64 {
        self.matches.saturating_add(self.elements).saturating_add(self.contents)
    }

    /// Whether the selector ends in empty collections, so that a lack of matches is not a typo.
    pub fn ends_in_empty_collection(&self) -> bool {
        self.deepest[0] > self.deepest[1]
    }

    /// Adds the omissions at and below `node`, which is `depth` levels below the root. `matcher`
    /// must be positioned at `node`.
    pub fn add(&mut self, pick: &Pick, node: NodeRef<'_>, matcher: &Matcher<'_>, depth: usize) {
        if matcher.picks_nothing() {
            return;
        }
        let element = matcher.child(ANY_NAME);
        let wanted = pick.names().get(depth);
        let is_match = element.picks_everything() || matcher.picks(&[], ANY_NAME);
        let accepts_any_name =
            is_match || !element.picks_nothing() || wanted.is_some_and(|it| has_wildcard(it));
        let mut names =
            node.properties().map(|it| it.name()).chain(node.children().map(NodeRef::name));
        if accepts_any_name && !matcher.picks_everything() {
            // `**` visits every node, so an empty one explains nothing.
            let is_empty =
                names.clone().next().is_none() && !pick.names().iter().any(|it| it == "**");
            let deepest = &mut self.deepest[usize::from(!is_empty)];
            *deepest = Some(depth).max(*deepest);
            self.stale = self.stale.or(node.age().filter(Age::is_stale));
        }
        if node.omitted() > 0
            && (accepts_any_name
                || wanted.is_some_and(|it| !names.any(|name| escaped(name) == *it)))
        {
            let count = if matcher.picks_everything() {
                &mut self.contents
            } else if is_match {
                &mut self.matches
            } else {
                &mut self.elements
            };
            *count = count.saturating_add(node.omitted());
        }
        let never_read = node
            .properties()
            .filter(|it| it.value().as_str().is_some_and(|text| NEVER_READ.contains(&text)))
            .filter_map(|it| Some((it.name(), it.age()?)));
        let mut hidden = never_read.chain(node.absent().filter(|it| it.1.is_stale()));
        self.stale = self.stale.or_else(|| {
            hidden
                .find(|it| !matcher.child(it.0).picks_nothing() || matcher.picks(&[], it.0))
                .map(|it| it.1)
        });
        for child in node.children() {
            self.add(pick, child, &matcher.child(child.name()), depth + 1);
        }
    }
}
