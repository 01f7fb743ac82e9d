use std::io::Write;
use std::time::Duration;
use std::{fs, io};

use inspect_core::reader::Program;

use crate::human;
use crate::sources::find::{Found, listing};
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;

/// Remove the files of programs that have exited; never a running program's, nor a stranger's
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect clean --older-than 7d --dry-run")]
pub struct Args {
    /// Only these programs or pids.
    #[arg(value_name = "PROGRAM")]
    names: Vec<String>,
    /// Only files last known to be in use this long ago.
    #[arg(long, value_name = "TIME", value_parser = human::parse_duration)]
    older_than: Option<Duration>,
    /// Print the files, and remove nothing.
    #[arg(short = 'n', long)]
    dry_run: bool,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let Found { programs, unread } = listing();
    unread.iter().for_each(|fault| console.report(Status::Failure, &fault.message));
    let is_named = |program: &Program, name: &String| {
        program.name() == name || program.pid().is_some_and(|pid| pid.to_string() == *name)
    };
    for name in
        args.names.iter().filter(|name| !programs.iter().any(|program| is_named(program, name)))
    {
        console.report(Status::NoMatch, format_args!("no program or pid is called {name}"));
    }
    let is_wanted = |program: &&Program| {
        let age = program
            .path()
            .metadata()
            .and_then(|metadata| metadata.modified())
            .ok()
            .and_then(|time| time.elapsed().ok());
        (args.names.is_empty() || args.names.iter().any(|name| is_named(program, name)))
            && age >= args.older_than
            && program.is_abandoned()
    };
    for path in programs.iter().filter(is_wanted).map(Program::path) {
        match if args.dry_run { Ok(()) } else { fs::remove_file(path) } {
            Ok(()) => writeln!(console, "{}", safe(&path.to_string_lossy()))?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => console
                .report(Status::Failure, format_args!("cannot remove {}: {error}", path.display())),
        }
    }
    Ok(())
}
