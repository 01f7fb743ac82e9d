//! Gives the completion scripts the names of programs, and the paths in their trees.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;

use crate::sources::find::{Found, listing};
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::Console;

/// No subcommand, so that it stays out of the help, the manual and the scripts.
pub const FLAG: &str = "--complete";
const MAX_WORDS: usize = 1000;

/// `words` are those after `inspect`, up to the one that is being typed.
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
    // Other programs choose these, so none may mean anything to a shell.
    let is_plain = |word: &str| word.chars().all(|it| it.is_alphanumeric() || "_-./".contains(it));
    let fitting = candidates.iter().filter(|it| it.starts_with(typed) && is_plain(it));
    for candidate in fitting.take(MAX_WORDS) {
        writeln!(console, "{candidate}")?;
    }
    Ok(())
}
