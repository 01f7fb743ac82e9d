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

use self::filtered::Excerpt;
use self::omissions::Gaps;
use self::pick::Pick;
use crate::human;
use crate::sources::snapshot::{Reading, WriterState};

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

    fn root<'a>(&self, reading: &'a Reading) -> NodeRef<'a> {
        if self.has_metadata {
            reading.snapshot.root_with_metadata()
        } else {
            reading.snapshot.root()
        }
    }

    fn matcher(&self, reading: &Reading) -> Matcher<'_> {
        Matcher::new(self.picks.iter().flat_map(Pick::selectors), reading.name())
    }

    pub fn apply<'a>(&self, reading: &'a Reading) -> Option<Excerpt<'a>> {
        match self.is_everything() {
            true => Some(Excerpt::whole(self.root(reading))),
            false => Excerpt::selected(self.root(reading), &self.matcher(reading)),
        }
    }

    /// The same, set against the reading of that writer among `earlier`, if there is one.
    pub fn apply_since<'a>(
        &self,
        reading: &'a Reading,
        earlier: &'a [Reading],
    ) -> Option<Excerpt<'a>> {
        let mut excerpt = self.apply(reading)?;
        let then = earlier.iter().find(|it| it.is_same_writer(reading) && it.time < reading.time);
        if let Some((then, Ok(time))) = then.map(|it| (it, reading.time.duration_since(it.time))) {
            excerpt.compare(Some(self.root(then)), time.as_secs_f64());
        }
        Some(excerpt)
    }

    /// The trees that answer a question. The last snapshot of a panic does so only if no other has
    /// a match, and if its program runs on, only about the panic.
    pub fn answers<'a>(
        &self,
        readings: &'a [Reading],
        earlier: &'a [Reading],
    ) -> Vec<(&'a Reading, Excerpt<'a>)> {
        let answer = |reading: &'a Reading| Some((reading, self.apply_since(reading, earlier)?));
        let (panics, runs): (Vec<_>, Vec<_>) =
            readings.iter().partition(|it| it.state() == WriterState::Panicked);
        let answers: Vec<_> = runs.iter().copied().filter_map(answer).collect();
        let is_fitting = |(_, it): &(_, Excerpt<'_>)| {
            let is_of_panic =
                it.properties.is_empty() && it.children.iter().all(|it| it.node.name() == "panic");
            is_of_panic || !runs.iter().any(|run| run.state() == WriterState::Running)
        };
        if answers.is_empty() {
            panics.into_iter().rev().filter_map(answer).filter(is_fitting).take(1).collect()
        } else {
            answers
        }
    }

    /// Those of the first selector, in all trees but the snapshots of panics.
    pub fn gaps(&self, readings: &[Reading]) -> Gaps {
        let mut gaps = Gaps::default();
        for (reading, pick) in readings
            .iter()
            .filter(|it| it.state() != WriterState::Panicked)
            .filter_map(|it| Some((it, self.picks.first()?)))
        {
            let stale = gaps.stale;
            gaps.add(pick, self.root(reading), &self.matcher(reading), 0);
            // All that the dead have is old.
            gaps.stale = if reading.was_running() { gaps.stale } else { stale };
        }
        gaps
    }

    /// Tests one property at a time, given the nodes between it and the root.
    pub fn filter(&self, reading: &Reading) -> impl Fn(&[&str], &str) -> bool {
        let matcher = self.matcher(reading);
        move |nodes, property| self.is_everything() || matcher.picks(nodes, property)
    }

    /// What the first selector may have meant, in the first tree that has something like it.
    pub fn suggestion<'a>(
        &self,
        readings: impl IntoIterator<Item = &'a Reading>,
    ) -> Option<String> {
        let pick = self.picks.first()?;
        readings.into_iter().find_map(|reading| suggest::path(pick, self.root(reading)))
    }

    /// The message for when nothing matches.
    pub fn complaint(&self, suggestion: Option<String>) -> String {
        match &self.picks[..] {
            [only] => format!("nothing matches {only}{}", human::did_you_mean(suggestion)),
            _ => format!("nothing matches the selectors{}", human::did_you_mean(suggestion)),
        }
    }
}
