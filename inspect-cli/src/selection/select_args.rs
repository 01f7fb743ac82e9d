//! The options that take selectors, and the arguments that turn out to be some.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::pick::Pick;
use super::{Selection, file};
use crate::sources::find::{Found, find, is_stdin, listing_for};
use crate::sources::read_args::ReadArgs;

#[derive(Clone, clap::Args)]
pub struct SelectArgs {
    /// Show only what this picks, such as server or server/requests. May be repeated.
    #[arg(short, long, value_name = "SELECTOR", allow_hyphen_values = true)]
    select: Vec<Pick>,
    /// Take selectors from a file, one a line; - is standard input.
    #[arg(long, value_name = "FILE")]
    select_file: Vec<PathBuf>,
    /// Include the .inspect node, in which the library describes itself.
    #[arg(short, long)]
    pub all: bool,
}

impl SelectArgs {
    pub fn load(&self) -> anyhow::Result<Selection> {
        self.load_with(Vec::new())
    }

    pub fn load_with(&self, mut picks: Vec<Pick>) -> anyhow::Result<Selection> {
        picks.extend(self.select.iter().cloned());
        for path in &self.select_file {
            picks.extend(file::load(path, "selectors", |text, _| Ok(text.parse::<Pick>()?))?);
        }
        Ok(Selection::new(picks, self.all))
    }

    /// Returns the arguments that are sources, and a selection that has the others.
    pub fn sort_out(
        &self,
        arguments: &[PathBuf],
        read: &ReadArgs,
    ) -> anyhow::Result<(Vec<PathBuf>, Selection)> {
        let (mut sources, mut picks) = (Vec::new(), Vec::new());
        for argument in arguments {
            match argument.to_str().filter(|text| is_selector(text, &sources, read)) {
                Some(text) => {
                    picks.push(text.parse().with_context(|| {
                        format!("{text} is no program or file, and no selector")
                    })?)
                }
                None => sources.push(argument.clone()),
            }
        }
        let readers = sources.iter().chain(&self.select_file).filter(|it| is_stdin(it));
        ensure!(
            self.select_file.is_empty() || readers.count() < 2,
            "standard input can be read only once"
        );
        Ok((sources, self.load_with(picks)?))
    }
}

fn is_selector(text: &str, earlier: &[PathBuf], read: &ReadArgs) -> bool {
    let (path, has_colon) = (Path::new(text), text.contains(':'));
    let is_surely_source = text == "-"
        || text.parse::<u32>().is_ok()
        || text.ends_with(".inspect") && !text.ends_with("/.inspect") && text != ".inspect"
        || !has_colon
            && (earlier.is_empty() || ["/", "./", "../"].iter().any(|it| text.starts_with(it)));
    if is_surely_source || path.exists() {
        return false;
    } else if text.contains('/') || earlier.iter().any(|it| is_stdin(it)) {
        return true;
    } else if find(path, &listing_for(&[path]).programs).is_ok() {
        return false;
    }
    // A bare word may also be a program that has not started yet.
    let is_in_a_tree = |pick| {
        let (selection, programs) =
            (Selection::new(vec![pick], false), Found::all(earlier).programs);
        let mut readings = read.read_all(&programs, None).filter_map(|it| it.1.ok());
        readings.any(|it| selection.apply(&it).is_some() || selection.suggestion(&it).is_some())
    };
    text.contains([':', '*']) || text.parse().is_ok_and(is_in_a_tree)
}
