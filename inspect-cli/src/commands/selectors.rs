use std::io::Write;
use std::path::PathBuf;

use inspect_core::reader::selector::spell;

use crate::selection::select_args::{Patience, SelectArgs};
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status};

/// Print a selector for each property
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  inspect selectors myapp | grep errors > errors.selectors\n  inspect show --select-file errors.selectors"
)]
pub struct Args {
    /// Programs, pids or files, and then any selectors; all programs if none.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let ((sources, selection), mut printed) =
        (args.select.sort_out(&args.sources, &args.read, Patience::None)?, 0);
    args.read.for_each(&sources, console, |console, _, reading| {
        let Some((reading, excerpt)) =
            reading.ok().and_then(|reading| Some((reading, selection.apply(reading)?)))
        else {
            return Ok(());
        };
        let program = reading.name();
        Ok(excerpt.visit(&mut |nodes, figure| {
            printed += 1;
            writeln!(console, "{}", spell(Some(program), nodes, Some(figure.property.name())))
        })?)
    })?;
    if printed == 0 && (sources.is_empty() || !selection.is_everything()) {
        console.report(Status::NoMatch, "no property matches");
    }
    Ok(())
}
