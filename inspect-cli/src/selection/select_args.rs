//! The options that take selectors.

use std::path::PathBuf;

use inspect_core::reader::selector::Selector;

use super::{Selection, file};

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
