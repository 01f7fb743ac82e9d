//! Applies the user's selectors (patterns for paths in a tree) to snapshots.
//!
//! [`select_args`] parses each selector into a [`Pick`]. A [`Selection`] of picks turns a snapshot
//! into a [`FilteredTree`], which can be compared with an earlier snapshot ([`compared`]) and
//! sorted ([`arrange`]). [`notes`], [`omissions`] and [`suggest`] explain what is stale or missing.

pub mod arrange;
pub mod compared;
pub mod file;
pub mod filtered;
pub mod measure;
pub mod notes;
pub mod omissions;
pub mod pick;
pub mod select_args;
pub mod suggest;

use inspect_core::reader::NodeRef;
use inspect_core::reader::selector::{Matcher, Selector};

use self::filtered::FilteredTree;
use self::omissions::Omissions;
use self::pick::Pick;
use crate::sources::snapshot::{ProgramSnapshot, WriterState};

/// The parts of a tree that the user asked for. Without selectors, that is the whole tree.
pub struct Selection {
    picks: Vec<Pick>,
    has_metadata: bool,
}

impl Selection {
    pub fn new(picks: Vec<Pick>, all: bool) -> Self {
        let has_metadata =
            all || picks.iter().flat_map(Pick::selectors).any(Selector::names_metadata);
        Self { has_metadata, picks }
    }

    pub fn is_everything(&self) -> bool {
        self.picks.is_empty()
    }

    fn root<'a>(&self, snapshot: &'a ProgramSnapshot) -> NodeRef<'a> {
        if self.has_metadata {
            snapshot.contents.root_with_metadata()
        } else {
            snapshot.contents.root()
        }
    }

    fn matcher(&self, snapshot: &ProgramSnapshot) -> Matcher<'_> {
        Matcher::new(self.picks.iter().flat_map(Pick::selectors), snapshot.name())
    }

    /// Returns the selected part of `snapshot`, or `None` if nothing matches.
    pub fn apply<'a>(&self, snapshot: &'a ProgramSnapshot) -> Option<FilteredTree<'a>> {
        if self.is_everything() {
            Some(FilteredTree::whole(self.root(snapshot)))
        } else {
            FilteredTree::selected(self.root(snapshot), &self.matcher(snapshot))
        }
    }

    /// Returns the selected part of `snapshot`, compared with the same writer's snapshot in
    /// `earlier` if there is one.
    pub fn apply_since<'a>(
        &self,
        snapshot: &'a ProgramSnapshot,
        earlier: &'a [ProgramSnapshot],
    ) -> Option<FilteredTree<'a>> {
        let mut filtered = self.apply(snapshot)?;
        let then = earlier.iter().find(|it| it.is_same_writer(snapshot) && it.time < snapshot.time);
        if let Some(then) = then
            && let Ok(time) = snapshot.time.duration_since(then.time)
        {
            filtered.compare(Some(self.root(then)), time.as_secs_f64());
        }
        Some(filtered)
    }

    /// Returns the trees in which `get` and `assert` look for values.
    ///
    /// The latest matching panic snapshot is used only if no other snapshot matches. While its
    /// program is still running, it is used only for the `panic` node, since its other values are
    /// out of date.
    pub fn matching_trees<'a>(
        &self,
        snapshots: &'a [ProgramSnapshot],
        earlier: &'a [ProgramSnapshot],
    ) -> Vec<(&'a ProgramSnapshot, FilteredTree<'a>)> {
        let select =
            |snapshot: &'a ProgramSnapshot| Some((snapshot, self.apply_since(snapshot, earlier)?));
        let (panics, runs): (Vec<_>, Vec<_>) =
            snapshots.iter().partition(|it| it.state() == WriterState::Panicked);
        let trees: Vec<_> = runs.iter().copied().filter_map(select).collect();
        let is_relevant = |(_, it): &(_, FilteredTree<'_>)| {
            let is_of_panic =
                it.properties.is_empty() && it.children.iter().all(|it| it.node.name() == "panic");
            is_of_panic || !runs.iter().any(|run| run.state() == WriterState::Running)
        };
        if trees.is_empty() {
            panics.into_iter().rev().filter_map(select).filter(is_relevant).take(1).collect()
        } else {
            trees
        }
    }

    /// Returns what the first selector could not see, in all snapshots except those of panics.
    pub fn omissions(&self, snapshots: &[ProgramSnapshot]) -> Omissions {
        let mut omissions = Omissions::default();
        let Some(pick) = self.picks.first() else { return omissions };
        for snapshot in snapshots.iter().filter(|it| it.state() != WriterState::Panicked) {
            let stale = omissions.stale;
            omissions.add(pick, self.root(snapshot), &self.matcher(snapshot), 0);
            // Every value of a dead program is old, so its staleness means nothing.
            if !snapshot.was_running() {
                omissions.stale = stale;
            }
        }
        omissions
    }

    /// Returns a predicate that tests one property, given the names of the nodes above it.
    pub fn filter(&self, snapshot: &ProgramSnapshot) -> impl Fn(&[&str], &str) -> bool {
        let matcher = self.matcher(snapshot);
        move |nodes, property| self.is_everything() || matcher.picks(nodes, property)
    }

    /// Suggests a correction of the first selector, from the first snapshot that has a similar
    /// path.
    pub fn suggestion<'a>(
        &self,
        snapshots: impl IntoIterator<Item = &'a ProgramSnapshot>,
    ) -> Option<String> {
        let pick = self.picks.first()?;
        snapshots.into_iter().find_map(|snapshot| suggest::path(pick, self.root(snapshot)))
    }

    /// Formats the message for a selection that matches nothing.
    pub fn no_match_message(&self, suggestion: Option<String>) -> String {
        let hint = suggest::hint(suggestion);
        match &self.picks[..] {
            [only] => format!("nothing matches {only}{hint}"),
            _ => format!("nothing matches the selectors{hint}"),
        }
    }
}
