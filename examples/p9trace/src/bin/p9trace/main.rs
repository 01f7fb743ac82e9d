//! The `p9trace` command.

mod coverage;
mod dump;
mod generate;
mod input;
mod pieces;
mod run;
mod snapshots;
mod stats;
mod tree;
mod verify;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use inspect_core::{Attach, Inspected};

use run::{Phase, Run};

const EXAMPLES: &str = "\
Examples:
  p9trace generate sample.trace
  p9trace stats sample.trace
  p9trace stats bootes07a bootes07b      Pieces, in order, are one stream
  p9trace stats --resync bootes07b       A later piece starts inside a record
  inspect top p9trace                    Watch a run from another terminal";

/// Reads, checks and analyses the Plan 9 file system traces of Bell Labs.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Stats(stats::Args),
    Snapshots(snapshots::Args),
    Dump(dump::Args),
    Tree(tree::Args),
    Verify(verify::Args),
    Generate(generate::Args),
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    // Leaked, so that the file still says how the run ended.
    let run = Inspected::leak(Run::default().attach("run"));
    let mut output = BufWriter::new(io::stdout().lock());
    let outcome = match &command {
        Command::Stats(args) => stats::run(args, run, &mut output),
        Command::Snapshots(args) => snapshots::run(args, run, &mut output),
        Command::Dump(args) => dump::run(args, run, &mut output),
        Command::Tree(args) => tree::run(args, run, &mut output),
        Command::Verify(args) => verify::run(args, run, &mut output),
        Command::Generate(args) => generate::run(args, &mut output),
    };
    let is_closed_pipe = |error: &anyhow::Error| {
        error.downcast_ref().is_some_and(|it: &io::Error| it.kind() == io::ErrorKind::BrokenPipe)
    };
    match outcome.and(output.flush().map_err(Into::into)) {
        Err(error) if !is_closed_pipe(&error) => {
            let error = format!("{error:#}");
            run::say(&format!("error: {error}"));
            *run.phase.edit() = Phase::Failed { error };
            ExitCode::FAILURE
        }
        _ => {
            *run.phase.edit() = Phase::Done;
            ExitCode::SUCCESS
        }
    }
}

/// One JSON document, on one line.
fn write_json(output: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *output, value)?;
    writeln!(output)
}
