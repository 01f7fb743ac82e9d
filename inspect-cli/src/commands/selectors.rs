//! `inspect selectors`, which prints the full selector of each property.

use std::io::Write;
use std::path::PathBuf;

use inspect_core::reader::selector::spell;

use crate::selection::select_args::{MissingProgram, SelectArgs};
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status};

/// Print the full selector of each property
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  inspect selectors myapp | grep errors > errors.selectors\n  inspect show --select-file errors.selectors"
)]
pub struct Args {
    /// Give programs, pids or files, and then any selectors. The default is all programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let (sources, selection) =
        args.select.split_sources(&args.sources, &args.read, MissingProgram::Report)?;
    let mut printed = 0;
    args.read.for_each(&sources, console, |console, _, snapshot| {
        let Ok(snapshot) = snapshot else { return Ok(()) };
        let Some(filtered) = selection.apply(snapshot) else { return Ok(()) };
        let program = snapshot.name();
        Ok(filtered.visit(&mut |nodes, compared| {
            printed += 1;
            writeln!(console, "{}", spell(Some(program), nodes, Some(compared.property.name())))
        })?)
    })?;
    if printed == 0 && (sources.is_empty() || !selection.is_everything()) {
        console.report(
            Status::NoMatch,
            "no property matches; `inspect show` prints what the programs have published",
        );
    }
    Ok(())
}
