//! Which parts of a tree the user asked for.

pub mod caveats;
pub mod excerpt;
mod file;
pub mod select_args;

use inspect_core::reader::selector::{Matcher, Selector};

use self::excerpt::Excerpt;
use crate::sources::reading::Reading;

/// What to show of a tree. Without selectors, all of it.
pub struct Selection {
    selectors: Vec<Selector>,
    has_metadata: bool,
}

impl Selection {
    pub fn new(selectors: Vec<Selector>, all: bool) -> Self {
        Self { has_metadata: all || selectors.iter().any(Selector::names_metadata), selectors }
    }

    pub fn is_everything(&self) -> bool {
        self.selectors.is_empty()
    }

    pub fn apply<'a>(&self, reading: &'a Reading) -> Option<Excerpt<'a>> {
        let root = if self.has_metadata {
            reading.snapshot.root_with_metadata()
        } else {
            reading.snapshot.root()
        };
        if self.is_everything() {
            Some(Excerpt::whole(root))
        } else {
            Excerpt::selected(root, &Matcher::new(&self.selectors, reading.name()))
        }
    }

    /// Tests one property at a time, given the nodes between it and the root.
    pub fn filter(&self, reading: &Reading) -> impl Fn(&[&str], &str) -> bool {
        let matcher = Matcher::new(&self.selectors, reading.name());
        move |nodes, property| self.is_everything() || matcher.picks(nodes, property)
    }
}
