//! [`SelectArgs`], which gathers selectors from options, files and positional arguments.

use std::path::PathBuf;

use anyhow::{Context, ensure};

use super::pick::Pick;
use super::{Selection, file};
use crate::sources::find::{Found, is_stdin, recording_of};
use crate::sources::read_args::ReadArgs;

/// The options that select parts of a tree.
#[derive(Clone, clap::Args)]
pub struct SelectArgs {
    /// Show only what this selector matches, such as server or server/requests. You can give this
    /// option more than once.
    #[arg(short, long, value_name = "SELECTOR", allow_hyphen_values = true)]
    select: Vec<Pick>,
    /// Read selectors from this file, one on each line. Give - for standard input.
    #[arg(long, value_name = "FILE")]
    select_file: Vec<PathBuf>,
    /// Include the .inspect node, which holds the library's own metadata.
    #[arg(short, long)]
    pub all: bool,
}

/// What a command does about a program that is not there: report it, or wait for it to start.
#[derive(Clone, Copy, PartialEq)]
pub enum MissingProgram {
    Report,
    Wait,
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

    /// Splits positional arguments into sources and selectors. The returned selection also has the
    /// selectors from the options.
    pub fn split_sources(
        &self,
        arguments: &[PathBuf],
        read: &ReadArgs,
        on_missing: MissingProgram,
    ) -> anyhow::Result<(Vec<PathBuf>, Selection)> {
        let (mut sources, mut picks) = (Vec::new(), Vec::new());
        for argument in arguments {
            if let Some(text) = argument.to_str()
                && is_selector(text, &sources, read, on_missing)
            {
                let pick = text.parse().with_context(|| {
                    format!("{text} is not a program, a file or a valid selector")
                })?;
                picks.push(pick);
            } else {
                sources.push(argument.clone());
            }
        }
        let readers = sources.iter().chain(&self.select_file).filter(|it| is_stdin(it));
        ensure!(
            self.select_file.is_empty() || readers.count() < 2,
            "standard input can be read only once; give a file for either the source or --select-file"
        );
        Ok((sources, self.load_with(picks)?))
    }
}

/// Guesses whether a positional argument is a selector, given the sources that came before it.
fn is_selector(
    text: &str,
    earlier: &[PathBuf],
    read: &ReadArgs,
    on_missing: MissingProgram,
) -> bool {
    let is_file_name =
        text.ends_with(".inspect") && !text.ends_with("/.inspect") && text != ".inspect";
    let is_plain = !text.contains(':') && (earlier.is_empty() || !text.contains('*'));
    let is_found = || {
        Found::all(&[text.into()]).programs.iter().any(|it| {
            it.path().exists() || is_stdin(it.path()) || recording_of(it.path()).is_some()
        })
    };
    if is_file_name || text.parse::<u32>().is_ok() || (is_plain && earlier.is_empty()) || is_found()
    {
        return false;
    } else if !is_plain || earlier.iter().any(|it| is_stdin(it) || recording_of(it).is_some()) {
        return true;
    }
    // A plain word may be a missing source. It is a selector only if its first name is in one of
    // the trees, or is a likely typo of one that is.
    let Some(first) = text
        .parse::<Pick>()
        .ok()
        .and_then(|it| it.names().first().map_or("root", |it| it).parse::<Pick>().ok())
    else {
        return false;
    };
    let may_be_typo = on_missing == MissingProgram::Report || text.contains('/');
    let selection = Selection::new(vec![first], false);
    let (snapshots, _) = read.collect(Found::all(earlier));
    snapshots.iter().any(|it| {
        selection.apply(it).is_some() || may_be_typo && selection.suggestion([it]).is_some()
    })
}
