//! The `inspect` command, as a library for the tour, the benchmark and the fuzzers.
//!
//! None of this is public API. Programs that read Inspect files use `inspect_core::reader`.

#![doc(hidden)]

mod commands;
mod conditions;
mod diagnosis;
mod help;
mod human;
mod output;
mod page;
mod recording;
mod selection;
mod sources;
mod terminal;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use commands::{
    assert, blocks, check, clean, complete, completions, diff, get, list, man, record, report,
    save, selectors, series, serve, show, top, watch, why,
};
use sources::find::{Found, NoMatch};
use terminal::console::{Console, Status};

pub use conditions::syntax::Condition;
pub use recording::frame::{Decoder, File, Stamp, State};
pub use recording::reader::Recording;
pub use recording::writer::{Caps, Writer};
pub use selection::pick::Pick;
pub use terminal::allocator::ExitOnFailure;

const AFTER_HELP: &str = "\
A SOURCE is a program's name, a pid, a path, a recording, or - for standard input.
Without a SOURCE, a command reads every program in the run directory. That is
$INSPECT_DIR, or else /dev/shm/inspect-UID (/tmp/inspect-UID on macOS and the BSDs).
`inspect SOURCE` is short for `inspect show SOURCE`.

Examples:
  inspect ls                                   List all programs, running or not
  inspect myapp                                Print the whole tree
  inspect myapp server --since 5s              Print one subtree, with rates
  inspect get myapp server/requests            Print one value for a script
  inspect assert myapp 'server/errors < 5'     Run a health check
  inspect why myapp                            Explain a hang or a crash
  inspect top myapp                            Open a live view
  inspect record -o history                    Record a sample every second
  inspect report myapp -o page.html            Write a report to send to a colleague
  inspect serve                                Serve the web UI and /metrics

Exit codes:
  0  The command succeeded.
  1  Nothing matched.
  2  The command failed, or its arguments were wrong.
  3  The data is incomplete, damaged or possibly inconsistent.
  4  The program is unhealthy, or a condition is false.";

/// Read the state of instrumented programs, whether they are running, hung or dead.
#[derive(Parser)]
#[command(name = "inspect", version, after_help = AFTER_HELP, max_term_width = help::MAX_WIDTH)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// The subcommands, in the order of the manual page. Each also belongs in one of `help::GROUPS`.
#[derive(Subcommand)]
enum Command {
    List(list::Args),
    Show(show::Args),
    Top(top::Args),
    Why(why::Args),
    Get(get::Args),
    Assert(assert::Args),
    Watch(watch::Args),
    Save(save::Args),
    Diff(diff::Args),
    Record(record::Args),
    Series(series::Args),
    Report(report::Args),
    Serve(serve::Args),
    Clean(clean::Args),
    Completions(completions::Args),
    Blocks(blocks::Args),
    Check(check::Args),
    Selectors(selectors::Args),
    Man(man::Args),
}

/// Runs the command and returns its exit code. The first of `arguments` is the command's own name.
pub fn main(arguments: Vec<OsString>) -> ExitCode {
    let mut console = Console::new();
    if let Err(error) = run(arguments, &mut console).and_then(|()| Ok(console.flush()?)) {
        // A reader that closes the pipe early, as `head` does, is not a failure.
        let is_broken_pipe = error
            .downcast_ref()
            .is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe);
        if error.is::<NoMatch>() {
            console.report(Status::NoMatch, error);
        } else if !is_broken_pipe {
            console.report(Status::Failure, format_args!("{error:#}"));
        }
    }
    console.exit_code()
}

/// Whether the first argument names a source, so that `inspect myapp` means `inspect show myapp`. A
/// near miss of a subcommand's name counts as a typo unless a program has that name.
fn is_source(first: &OsString) -> bool {
    let (text, command) = (first.to_string_lossy(), Cli::command());
    let names =
        command.get_subcommands().flat_map(|it| it.get_all_aliases().chain([it.get_name()]));
    match human::nearest(&text, names.chain(["help"])) {
        Some(name) => name != text && !Found::all(&[first.into()]).programs.is_empty(),
        None => !text.starts_with('-') || text == "-",
    }
}

fn run(mut arguments: Vec<OsString>, console: &mut Console) -> anyhow::Result<()> {
    match arguments.get(1) {
        Some(first) if first == complete::FLAG => {
            let words: Vec<_> =
                arguments[2..].iter().map(|it| it.to_string_lossy().into_owned()).collect();
            return complete::run(&words, console);
        }
        Some(first) if is_source(first) => arguments.insert(1, "show".into()),
        _ => {}
    }
    let matches = help::with_groups(Cli::command()).get_matches_from(arguments);
    match Cli::from_arg_matches(&matches)?.command {
        Command::List(args) => list::run(&args, console),
        Command::Show(args) => show::run(&args, console),
        Command::Why(args) => why::run(&args, console),
        Command::Get(args) => get::run(&args, console),
        Command::Assert(args) => assert::run(args, console),
        Command::Selectors(args) => selectors::run(&args, console),
        Command::Top(args) => top::run(args),
        Command::Watch(args) => watch::run(args, console),
        Command::Save(args) => save::run(&args, console),
        Command::Diff(args) => diff::run(&args, console),
        Command::Record(args) => record::run(args, console),
        Command::Series(args) => series::run(args, console),
        Command::Report(args) => report::run(&args, console),
        Command::Check(args) => check::run(&args, console),
        Command::Blocks(args) => blocks::run(&args, console),
        Command::Serve(args) => serve::run(args, console),
        Command::Clean(args) => clean::run(&args, console),
        Command::Completions(args) => completions::run(&args, Cli::command(), console),
        Command::Man(args) => man::run(&args, Cli::command()),
    }
}
