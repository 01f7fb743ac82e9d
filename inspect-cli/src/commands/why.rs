//! `inspect why`, which diagnoses each program and prints the verdicts, unhealthy programs first.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use inspect_core::reader::NodeRef;

use crate::diagnosis::crashes::CrashHistory;
use crate::diagnosis::system::Probe;
use crate::diagnosis::tree::Detail;
use crate::diagnosis::{Diagnosis, Extras};
use crate::human;
use crate::output::{json, verdict};
use crate::sources::find::{Found, SourceError, is_panic_of};
use crate::sources::read_args::{ReadArgs, report_source_errors};
use crate::sources::recorded::Replay;
use crate::sources::snapshot::ProgramSnapshot;
use crate::terminal::console::{Console, Status};

/// The time between two reads of a running program, over which its CPU use is measured.
const PROBE_INTERVAL: Duration = Duration::from_millis(250);
/// How much longer to measure if a thread has not slept in that time.
const SPIN_INTERVAL: Duration = Duration::from_millis(750);
/// With more programs than this, the text does not say what was watched in each.
const FEW_PROGRAMS: usize = 2;

/// Say whether a program is healthy, and explain a hang or a crash
#[derive(clap::Args)]
#[command(
    after_help = "The exit code is 4 if there is evidence that a program cannot go on, or if it says that it is unhealthy.\nFindings that are only worth a look are printed too, and leave the exit code at 0.\n\nExample:\n  inspect why myapp"
)]
pub struct Args {
    /// Diagnose these programs, pids or files. The default is all programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Print everything that is known, even about a healthy program.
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
    let is_restless =
        |probe: &Option<Probe>| probe.as_ref().is_some_and(|it| !it.restless_threads().is_empty());
    if subjects.iter().any(|(_, probe)| is_restless(probe)) {
        std::thread::sleep(SPIN_INTERVAL);
    }
    let history = CrashHistory::default();
    let diagnose = |(first, probe): (&ProgramSnapshot, Option<Probe>)| {
        // By now, a deadlock that had only just begun has lasted long enough to be proved.
        let has_waiters = first.contents.is_live()
            && first.contents.locks().iter().any(|it| !it.waiters.is_empty());
        let second = if has_waiters || is_restless(&probe) {
            let mut results = args.read.read_all(std::slice::from_ref(&first.program), None);
            results.next().and_then(|(_, snapshot)| snapshot.ok())
        } else {
            None
        };
        let has_progressed = second
            .as_ref()
            .is_none_or(|it| !is_same_tree(first.contents.root(), it.contents.root()));
        let panics: Vec<_> =
            snapshots.iter().filter(|it| is_panic_of(&it.program, &first.program)).collect();
        let extras = Extras {
            panics: &panics,
            system: probe.map(|probe| probe.finish(has_progressed)),
            detail: if args.verbose { Detail::Everything } else { Detail::Brief },
        };
        Diagnosis::new(second.as_ref().unwrap_or(first), &history, extras)
    };
    let mut diagnoses: Vec<_> = subjects.into_iter().map(diagnose).collect();
    diagnoses.sort_by_key(|it| (it.is_well, it.findings.is_empty()));

    if args.json {
        json::write(console, &diagnoses)?;
    } else {
        let has_coverage = diagnoses.len() <= FEW_PROGRAMS;
        let mut needs_gap = false;
        for diagnosis in &diagnoses {
            if needs_gap {
                writeln!(console)?;
            }
            needs_gap = verdict::write(console, diagnosis, args.verbose, has_coverage)?;
        }
        if !has_coverage && !args.verbose && diagnoses.iter().any(|it| it.findings.is_empty()) {
            writeln!(
                console,
                "\n`inspect why PID` says what is watched in a program, and what is not."
            )?;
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

fn is_same_tree(a: NodeRef<'_>, b: NodeRef<'_>) -> bool {
    a.properties()
        .map(|it| (it.name(), it.value()))
        .eq(b.properties().map(|it| (it.name(), it.value())))
        && a.children().count() == b.children().count()
        && a.children().zip(b.children()).all(|(a, b)| a.name() == b.name() && is_same_tree(a, b))
}
