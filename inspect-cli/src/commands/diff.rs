use std::path::PathBuf;

use crate::output::changes;
use crate::selection::select_args::SelectArgs;
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status};

/// Print what was added (+), removed (-) and changed (~) between two trees
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect diff before.inspect myapp -s root/cache")]
pub struct Args {
    /// The earlier program, pid or file.
    old: PathBuf,
    /// The later one.
    new: PathBuf,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let selection = args.select.load()?;
    let (old, new) =
        (args.read.read_one(&args.old, console)?, args.read.read_one(&args.new, console)?);
    let (old, new) = (selection.apply(&old), selection.apply(&new));
    if old.is_none() && new.is_none() {
        console.report(Status::NoMatch, "nothing matches the selectors");
    }
    changes::write(console, "", old.as_ref(), new.as_ref())?;
    new.iter().for_each(|new| new.report_caveats(console));
    Ok(())
}
