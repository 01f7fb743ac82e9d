//! Fuchsia's selectors, and the options that take them.

mod file;
mod syntax;

use std::path::PathBuf;

use inspect_core::format::metadata;

use crate::branch::Branch;
use crate::tree::Tree;
pub use syntax::Selector;

/// The selector, without a component, for exactly one node or property.
pub fn spell(nodes: &[&str], property: Option<&str>) -> String {
    syntax::spell(nodes, property, crate::console::is_dangerous)
}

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
        let names_metadata = |selector: &Selector| {
            selector.nodes.get(1).is_some_and(|node| node.is_exactly(metadata::NODE))
        };
        Self { has_metadata: all || selectors.iter().any(names_metadata), selectors }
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
            Branch::selected(root, 0, &self.applicable(tree))
        }
    }

    /// Tests one property at a time, given the nodes between it and the root.
    pub fn filter(&self, tree: &Tree) -> impl Fn(&[&str], &str) -> bool {
        let selectors = self.applicable(tree);
        move |nodes, property| {
            self.is_everything() || selectors.iter().any(|selector| selector.picks(nodes, property))
        }
    }

    fn applicable(&self, tree: &Tree) -> Vec<&Selector> {
        let name = tree.name();
        self.selectors.iter().filter(|selector| selector.applies_to(name)).collect()
    }
}
