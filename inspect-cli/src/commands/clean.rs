//! `inspect clean`, which removes the files of programs that have exited.

use std::io::Write;
use std::time::Duration;
use std::{fs, io};

use inspect_core::reader::Program;

use crate::human;
use crate::sources::deaths;
use crate::sources::find::{Found, listing};
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;

/// Remove the files of programs that have exited
#[derive(clap::Args)]
#[command(
    after_help = "A running program's file is never removed, and neither is a file that this library did not write.\n\nExample:\n  inspect clean --older-than 7d --dry-run"
)]
pub struct Args {
    /// Remove only the files of these programs or pids.
    #[arg(value_name = "PROGRAM")]
    names: Vec<String>,
    /// Remove only the files of programs that are known to have been dead for this long. For a
    /// killed program, the time counts from when `clean` first finds it dead.
    #[arg(long, value_name = "TIME", value_parser = human::parse_duration)]
    older_than: Option<Duration>,
    /// Print the files that would be removed, but keep them.
    #[arg(short = 'n', long)]
    dry_run: bool,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let Found { programs, errors, .. } = listing();
    for error in &errors {
        console.report(Status::Failure, &error.message);
    }
    let is_named = |program: &Program, name: &String| {
        program.name() == name || program.pid().is_some_and(|pid| pid.to_string() == *name)
    };
    for name in
        args.names.iter().filter(|name| !programs.iter().any(|program| is_named(program, name)))
    {
        console.report(
            Status::NoMatch,
            format_args!("no program or pid is called {name}; `inspect list` shows the programs"),
        );
    }
    let is_wanted = |program: &&Program| {
        (args.names.is_empty() || args.names.iter().any(|name| is_named(program, name)))
            && program.is_abandoned()
    };
    for program in programs.iter().filter(is_wanted) {
        let path = program.path();
        if let Some(min_age) = args.older_than
            && !min_age.is_zero()
        {
            let Some(death) = deaths::latest_death_time(program) else {
                // The time of death is unknown, so the age counts from now.
                if !args.dry_run
                    && let Err(error) = deaths::mark_as_found_dead(program)
                {
                    console.report(
                        Status::Failure,
                        format_args!(
                            "cannot make {} read-only to record that its program is dead: {error}",
                            path.display()
                        ),
                    );
                }
                continue;
            };
            if death.elapsed().unwrap_or_default() < min_age {
                continue;
            }
        }
        let removal = if args.dry_run { Ok(()) } else { fs::remove_file(path) };
        match removal {
            Ok(()) => writeln!(console, "{}", safe(&path.to_string_lossy()))?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => console
                .report(Status::Failure, format_args!("cannot remove {}: {error}", path.display())),
        }
    }
    Ok(())
}
