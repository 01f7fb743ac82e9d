//! `inspect diff`, which prints the differences between two snapshots.

use std::path::{Path, PathBuf};

use anyhow::ensure;

use crate::output::{changes, json};
use crate::selection::pick::Pick;
use crate::selection::select_args::SelectArgs;
use crate::sources::find::recording_of;
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status};

/// Print what was added (+), removed (-) and changed (~) between two trees
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  inspect diff before.inspect myapp cache\n  inspect diff history history --at=-5m --at=-1m"
)]
pub struct Args {
    /// Use this program, pid or file as the earlier tree.
    old: PathBuf,
    /// Use this program, pid or file as the later tree.
    new: PathBuf,
    /// Compare only what these selectors match.
    #[arg(value_name = "SELECTOR")]
    selectors: Vec<Pick>,
    /// Print each change as a JSON object on its own line.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let selection = args.select.load_with(args.selectors.clone())?;
    // Each `--at` applies to the next source that is a recording.
    let mut times = args.read.at.iter().copied();
    let mut read = |source: &Path| {
        let at =
            if recording_of(source).is_some() { Vec::from_iter(times.next()) } else { Vec::new() };
        ReadArgs { at, ..args.read.clone() }.read_one(source, console)
    };
    let (old, new) = (read(&args.old)?, read(&args.new)?);
    ensure!(
        times.next().is_none(),
        "each --at needs a recording, but there are more times than recordings; remove the extra --at"
    );
    let (before, after) = (selection.apply(&old), selection.apply(&new));
    if before.is_none() && after.is_none() {
        console.report(Status::NoMatch, selection.no_match_message(selection.suggestion([&new])));
    }
    changes::for_each(before.as_ref(), after.as_ref(), |change| {
        if args.json { json::write(console, &change) } else { change.write(console) }
    })?;
    if let Some(after) = &after {
        after.print_notes(console);
    }
    Ok(())
}
