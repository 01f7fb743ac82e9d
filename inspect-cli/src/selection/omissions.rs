//! What a selector would have met in collections that are empty, cut short, locked or old.

use inspect_core::reader::selector::Matcher;
use inspect_core::reader::{Age, NodeRef};

use super::pick::{Pick, has_wildcard};
use super::suggest::escaped;

/// Only a bare wildcard matches it.
const ANY_NAME: &str = "\0\u{fffe}";
/// They stand for a value whose lock has never been free, or could not be awaited.
const NEVER_READ: [&str; 2] = ["<locked>", "<not read: could block>"];

#[derive(Default)]
pub struct Omissions {
    /// Elements that the program has left out, and that would each be one match.
    pub matches: u64,
    /// Those in which there might have been any number.
    pub elements: u64,
    /// Those within what has matched.
    pub contents: u64,
    /// The deepest levels at which a `*` has met no member, and some.
    deepest: [Option<usize>; 2],
    /// That of a collection whose members may have changed since.
    pub stale: Option<Age>,
}

impl Omissions {
    pub fn omitted(&self) -> u64 {
        self.matches.saturating_add(self.elements).saturating_add(self.contents)
    }

    /// Whether empty collections explain a lack of matches, which is otherwise a typo.
    pub fn ends_in_empty_collection(&self) -> bool {
        self.deepest[0] > self.deepest[1]
    }

    /// `node` lies `depth` levels below the root, and `matcher` is the one for it.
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
            // `**` meets every node.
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
