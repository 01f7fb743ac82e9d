//! What a selector would have met in collections that are empty, cut short or old.

use inspect_core::reader::selector::Matcher;
use inspect_core::reader::{Age, NodeRef};

/// Only a wildcard matches it.
const ANY_NAME: &str = "\0\u{fffe}";

#[derive(Default)]
pub struct Gaps {
    /// Elements that the program has left out, and that would each be one match.
    pub matches: u64,
    /// Those in which there might have been any number.
    pub elements: u64,
    /// Those within what has matched.
    pub contents: u64,
    /// Whether a `*` has met an empty node, so that no match is no sign of a typo.
    pub has_empty: bool,
    /// That of a collection whose members may have changed since.
    pub stale: Option<Age>,
}

impl Gaps {
    pub fn under(node: NodeRef<'_>, matcher: &Matcher<'_>) -> Self {
        let mut gaps = Self::default();
        gaps.add(node, matcher);
        gaps
    }

    pub fn omitted(&self) -> u64 {
        self.matches.saturating_add(self.elements).saturating_add(self.contents)
    }

    fn add(&mut self, node: NodeRef<'_>, matcher: &Matcher<'_>) {
        if matcher.picks_nothing() {
            return;
        }
        let element = matcher.child(ANY_NAME);
        let is_match = element.picks_everything() || matcher.picks(&[], ANY_NAME);
        if is_match || !element.picks_nothing() {
            let count = match is_match {
                _ if matcher.picks_everything() => &mut self.contents,
                true => &mut self.matches,
                false => &mut self.elements,
            };
            *count = count.saturating_add(node.omitted());
            self.has_empty |=
                node.properties().next().is_none() && node.children().next().is_none();
            self.stale =
                self.stale.or(node.age().filter(|it| it.is_stale() && !matcher.picks_everything()));
        }
        node.children().for_each(|child| self.add(child, &matcher.child(child.name())));
    }
}
