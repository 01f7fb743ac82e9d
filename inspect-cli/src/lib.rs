//! The `inspect` command, as a library for the tour, the benchmark and the fuzzers.
//!
//! None of this is public API. Programs that read Inspect files use `inspect_core::reader`.

#![doc(hidden)]

mod commands;
mod conditions;
mod diagnosis;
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

use clap::{CommandFactory, Parser, Subcommand};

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
With none, every program in the run directory is read: $INSPECT_DIR, or
/dev/shm/inspect-UID (/tmp/inspect-UID on macOS and the BSDs).

Examples:
  inspect ls                                   Who is there, running or not
  inspect myapp                                The whole tree
  inspect myapp server --since 5s              One subtree, with rates
  inspect get myapp server/requests            One value, for a script
  inspect assert myapp 'server/errors < 5'     A health check
  inspect why myapp                            Why it hangs, or how it died
  inspect top myapp                            A live view
  inspect record -o history                    Keep every second, to rewind later
  inspect report myapp -o page.html            A page to send to a colleague
  inspect serve                                That page live, and /metrics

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
    Assert(assert::Args),
    Selectors(selectors::Args),
    Top(top::Args),
    Watch(watch::Args),
    Save(save::Args),
    Diff(diff::Args),
    Record(record::Args),
    Series(series::Args),
    Report(report::Args),
    Check(check::Args),
    Blocks(blocks::Args),
    Serve(serve::Args),
    Clean(clean::Args),
    Completions(completions::Args),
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
    match Cli::parse_from(arguments).command {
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
