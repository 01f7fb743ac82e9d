//! The `inspect` command.

mod commands;
mod diagnosis;
mod human;
mod output;
mod selection;
mod sources;
mod terminal;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use commands::{
    blocks, check, clean, completions, diff, get, list, save, selectors, serve, show, top, watch,
    why,
};
use sources::find::NoMatch;
use terminal::console::{Console, Status};

const AFTER_HELP: &str = "\
A SOURCE is a program's name, a pid, a path, or - for standard input. With none,
every program in the run directory is read: $INSPECT_DIR, or /dev/shm/inspect-UID
(/tmp/inspect-UID on macOS and the BSDs).

Examples:
  inspect list                                 Who is there, running or not
  inspect show myapp                           The whole tree
  inspect show myapp -s root/server            One subtree
  inspect get myapp root/server:requests       One value, for a script
  inspect why myapp                            Why it hangs, or how it died
  inspect top myapp                            A live view
  inspect serve                                /metrics for Prometheus

Exit codes:
  0  success
  1  nothing matched
  2  failure, or wrong usage
  3  the data is incomplete, damaged or possibly inconsistent
  4  the program is unwell, or a condition is false";

/// Reads the state of instrumented programs, while they run, hang or lie dead.
#[derive(Parser)]
#[command(name = "inspect", version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    List(list::Args),
    Show(show::Args),
    Why(why::Args),
    Get(get::Args),
    Selectors(selectors::Args),
    Top(top::Args),
    Watch(watch::Args),
    Save(save::Args),
    Diff(diff::Args),
    Check(check::Args),
    Blocks(blocks::Args),
    Serve(serve::Args),
    Clean(clean::Args),
    Completions(completions::Args),
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    let mut console = Console::new();
    match run(command, &mut console).and_then(|()| Ok(console.flush()?)) {
        Ok(()) => {}
        // Whoever was reading has seen enough.
        Err(error)
            if error
                .downcast_ref()
                .is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe) => {}
        Err(error) if error.is::<NoMatch>() => console.report(Status::NoMatch, error),
        Err(error) => console.report(Status::Failure, format_args!("{error:#}")),
    }
    console.exit_code()
}

fn run(command: Command, console: &mut Console) -> anyhow::Result<()> {
    match command {
        Command::List(args) => list::run(&args, console),
        Command::Show(args) => show::run(&args, console),
        Command::Why(args) => why::run(&args, console),
        Command::Get(args) => get::run(&args, console),
        Command::Selectors(args) => selectors::run(&args, console),
        Command::Top(args) => top::run(args),
        Command::Watch(args) => watch::run(args, console),
        Command::Save(args) => save::run(&args, console),
        Command::Diff(args) => diff::run(&args, console),
        Command::Check(args) => check::run(&args, console),
        Command::Blocks(args) => blocks::run(&args, console),
        Command::Serve(args) => serve::run(args, console),
        Command::Clean(args) => clean::run(&args, console),
        Command::Completions(args) => completions::run(&args, Cli::command(), console),
    }
}
