//! Which parts of a tree the user asked for.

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
use crate::human;
use crate::sources::snapshot::{ProgramSnapshot, WriterState};

/// What to show of a tree. Without selectors, all of it.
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

    pub fn apply<'a>(&self, snapshot: &'a ProgramSnapshot) -> Option<FilteredTree<'a>> {
        if self.is_everything() {
            Some(FilteredTree::whole(self.root(snapshot)))
        } else {
            FilteredTree::selected(self.root(snapshot), &self.matcher(snapshot))
        }
    }

    /// The same, set against the reading of that writer among `earlier`, if there is one.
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

    /// The trees that answer a question. The last snapshot of a panic does so only if no other has
    /// a match, and if its program runs on, only about the panic.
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

    /// Those of the first selector, in all trees but the snapshots of panics.
    pub fn omissions(&self, snapshots: &[ProgramSnapshot]) -> Omissions {
        let mut omissions = Omissions::default();
        let Some(pick) = self.picks.first() else { return omissions };
        for snapshot in snapshots.iter().filter(|it| it.state() != WriterState::Panicked) {
            let stale = omissions.stale;
            omissions.add(pick, self.root(snapshot), &self.matcher(snapshot), 0);
            // All that the dead have is old.
            if !snapshot.was_running() {
                omissions.stale = stale;
            }
        }
        omissions
    }

    /// Tests one property at a time, given the nodes between it and the root.
    pub fn filter(&self, snapshot: &ProgramSnapshot) -> impl Fn(&[&str], &str) -> bool {
        let matcher = self.matcher(snapshot);
        move |nodes, property| self.is_everything() || matcher.picks(nodes, property)
    }

    /// What the first selector may have meant, in the first tree that has something like it.
    pub fn suggestion<'a>(
        &self,
        snapshots: impl IntoIterator<Item = &'a ProgramSnapshot>,
    ) -> Option<String> {
        let pick = self.picks.first()?;
        snapshots.into_iter().find_map(|snapshot| suggest::path(pick, self.root(snapshot)))
    }

    /// The message for when nothing matches.
    pub fn no_match_message(&self, suggestion: Option<String>) -> String {
        match &self.picks[..] {
            [only] => format!("nothing matches {only}{}", human::did_you_mean(suggestion)),
            _ => format!("nothing matches the selectors{}", human::did_you_mean(suggestion)),
        }
    }
}
