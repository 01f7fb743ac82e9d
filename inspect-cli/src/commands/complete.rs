//! `inspect --complete`, which gives the completion scripts program names and the paths in their
//! trees.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;

use crate::sources::find::{Found, listing};
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::Console;

/// A flag and not a subcommand, so that it stays out of the help, the manual and the completions.
pub const FLAG: &str = "--complete";
const MAX_WORDS: usize = 1000;

/// Prints the completions of the last of `words`, which are the arguments typed so far.
pub fn run(words: &[String], console: &mut Console) -> anyhow::Result<()> {
    let Some((typed, before)) = words.split_last() else { return Ok(()) };
    let names: BTreeSet<_> = listing().programs.iter().map(|it| it.name().to_owned()).collect();
    let named: Vec<_> = before
        .iter()
        .filter(|it| names.contains(*it) || it.parse::<u32>().is_ok())
        .map(PathBuf::from)
        .collect();
    let (snapshots, _) = ReadArgs::UNLINKED.collect(if named.is_empty() {
        Found::default()
    } else {
        Found::all(&named)
    });
    let above = &typed[..typed.rfind('/').map_or(0, |at| at + 1)];
    let mut candidates = names;
    for root in snapshots.iter().map(|it| it.contents.root()) {
        let mut path = above.strip_prefix("root/").unwrap_or(above).split_terminator('/');
        let Some(node) = path.try_fold(root, |node, name| node.child(name)) else { continue };
        candidates.extend(node.properties().map(|it| format!("{above}{}", it.name())));
        candidates.extend(
            node.children()
                .filter(|it| !it.name().contains('/'))
                .map(|it| format!("{above}{}/", it.name())),
        );
    }
    // Names come from other programs, so offer only those that mean nothing special to a shell.
    let is_plain = |word: &str| word.chars().all(|it| it.is_alphanumeric() || "_-./".contains(it));
    let fitting = candidates.iter().filter(|it| it.starts_with(typed) && is_plain(it));
    for candidate in fitting.take(MAX_WORDS) {
        writeln!(console, "{candidate}")?;
    }
    Ok(())
}
