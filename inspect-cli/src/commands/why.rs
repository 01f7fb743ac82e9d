//! `inspect why`, which diagnoses each program and prints the verdicts, unhealthy programs first.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use crate::diagnosis::Diagnosis;
use crate::diagnosis::system::Probe;
use crate::human;
use crate::output::{json, verdict};
use crate::sources::find::{Found, SourceError, is_panic_of};
use crate::sources::read_args::{ReadArgs, report_source_errors};
use crate::sources::recorded::Replay;
use crate::sources::snapshot::ProgramSnapshot;
use crate::terminal::console::{Console, Status};

/// The time between two reads of a running program, over which its CPU use is measured.
const PROBE_INTERVAL: Duration = Duration::from_millis(250);

/// Say whether a program is healthy, and explain a hang or a crash
#[derive(clap::Args)]
#[command(
    after_help = "The exit code is 4 if a program is unhealthy.\n\nExample:\n  inspect why myapp"
)]
pub struct Args {
    /// Diagnose these programs, pids or files. The default is all programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Print all findings, even for a healthy program.
    #[arg(short, long)]
    verbose: bool,
    /// Print a JSON array with an object for each program.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let (snapshots, mut errors) = args
        .read
        .collect(args.read.include_or_note_dead_runs(Found::latest(&args.sources), console));
    if snapshots.is_empty() && errors.is_empty() {
        errors.push(SourceError::empty_run_directory());
    }

    let is_subject =
        |it: &&ProgramSnapshot| !snapshots.iter().any(|run| is_panic_of(&it.program, &run.program));
    let subjects: Vec<_> = snapshots
        .iter()
        .filter(is_subject)
        .map(|it| (it, it.system_process().map(Probe::start)))
        .collect();
    if snapshots.iter().any(|snapshot| snapshot.contents.is_live()) {
        std::thread::sleep(PROBE_INTERVAL);
    }
    let diagnose = |(first, probe): (&ProgramSnapshot, Option<Probe>)| {
        // A wait that appears in two reads has lasted through them, however recently it began.
        let has_waiters = first.contents.is_live()
            && first.contents.locks().iter().any(|it| !it.waiters.is_empty());
        let again = ReadArgs { no_refresh: true, ..args.read.clone() };
        let second = if has_waiters {
            let mut results = again.read_all(std::slice::from_ref(&first.program), None);
            results.next().and_then(|(_, snapshot)| snapshot.ok())
        } else {
            None
        };
        let panics: Vec<_> =
            snapshots.iter().filter(|it| is_panic_of(&it.program, &first.program)).collect();
        Diagnosis::new(
            second.as_ref().unwrap_or(first),
            second.is_some().then_some(first),
            &panics,
            probe.map(Probe::finish),
        )
    };
    let mut diagnoses: Vec<_> = subjects.into_iter().map(diagnose).collect();
    diagnoses.sort_by_key(|it| it.is_well);

    if args.json {
        json::write(console, &diagnoses)?;
    } else {
        for (at, diagnosis) in diagnoses.iter().enumerate() {
            if at > 0 && (args.verbose || !diagnoses[at - 1].is_well) {
                writeln!(console)?;
            }
            verdict::write(console, diagnosis, args.verbose)?;
        }
    }
    for diagnosis in &diagnoses {
        if diagnosis.is_well {
            for warning in &diagnosis.tree.warnings {
                console.report(Status::Incomplete, warning);
            }
        } else {
            console.note(Status::Unhealthy);
        }
    }
    let sources = if args.read.at.is_empty() { &args.sources[..] } else { &[] };
    let replays = sources.iter().filter_map(|source| Replay::open(source)?.ok());
    for dead in replays.filter_map(|mut replay| replay.last_death().ok()?) {
        if !snapshots.iter().any(|it| it.is_same_writer(&dead)) {
            let (title, time) = (dead.title(), human::clock_time(dead.now()));
            console.report(
                Status::Success,
                format_args!(
                    "note: the last death in the recording is of {title}; see --at={time}"
                ),
            );
        }
    }
    report_source_errors(console, &errors, !snapshots.is_empty());
    Ok(())
}
