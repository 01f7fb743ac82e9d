//! The options that take selectors.

mod file;

use std::path::PathBuf;

use inspect_core::reader::selector::{Matcher, Selector};

use crate::branch::Branch;
use crate::tree::Tree;

#[derive(Clone, clap::Args)]
pub struct SelectArgs {
    /// Show only what this picks, such as root/server or root/server:requests. May be repeated.
    #[arg(short, long, value_name = "SELECTOR", allow_hyphen_values = true)]
    select: Vec<Selector>,
    /// Take selectors from a file, one a line.
    #[arg(long, value_name = "FILE")]
    select_file: Vec<PathBuf>,
    /// Include the .inspect node, in which the library describes itself.
    #[arg(short, long)]
    pub all: bool,
}

impl SelectArgs {
    pub fn load(&self) -> anyhow::Result<Selection> {
        let mut selectors = self.select.clone();
        for path in &self.select_file {
            selectors.extend(file::load(path)?);
        }
        Ok(Selection::new(selectors, self.all))
    }
}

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

    pub fn apply<'a>(&self, tree: &'a Tree) -> Option<Branch<'a>> {
        let root = if self.has_metadata {
            tree.snapshot.root_with_metadata()
        } else {
            tree.snapshot.root()
        };
        if self.is_everything() {
            Some(Branch::whole(root))
        } else {
            Branch::selected(root, &Matcher::new(&self.selectors, tree.name()))
        }
    }

    /// Tests one property at a time, given the nodes between it and the root.
    pub fn filter(&self, tree: &Tree) -> impl Fn(&[&str], &str) -> bool {
        let matcher = Matcher::new(&self.selectors, tree.name());
        move |nodes, property| self.is_everything() || matcher.picks(nodes, property)
    }
}
