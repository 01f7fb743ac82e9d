use std::path::PathBuf;

use crate::output::{changes, json};
use crate::selection::pick::Pick;
use crate::selection::select_args::SelectArgs;
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status};

/// Print what was added (+), removed (-) and changed (~) between two trees
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect diff before.inspect myapp cache")]
pub struct Args {
    /// The earlier program, pid or file.
    old: PathBuf,
    /// The later one.
    new: PathBuf,
    /// Compare only what these pick.
    #[arg(value_name = "SELECTOR")]
    selectors: Vec<Pick>,
    /// Print a JSON object a line.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let selection = args.select.load_with(args.selectors.clone())?;
    let (old, new) =
        (args.read.read_one(&args.old, console)?, args.read.read_one(&args.new, console)?);
    let (before, after) = (selection.apply(&old), selection.apply(&new));
    if before.is_none() && after.is_none() {
        console.report(Status::NoMatch, selection.complaint(selection.suggestion(&new)));
    }
    changes::for_each(before.as_ref(), after.as_ref(), |change| {
        if args.json { json::write(console, &change) } else { change.write(console) }
    })?;
    after.iter().for_each(|it| it.report_caveats(console));
    Ok(())
}
