//! `inspect watch`, which reads programs repeatedly and prints a line for each change.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use serde::Serialize;

use crate::human::{self, Time};
use crate::output::changes::{self, Change};
use crate::output::json;
use crate::selection::filtered::FilteredTree;
use crate::selection::select_args::{MissingProgram, SelectArgs};
use crate::sources::follower::Follower;
use crate::sources::read_args::ReadArgs;
use crate::sources::snapshot::{ProgramSnapshot, WriterState};
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;
use crate::terminal::signals;

/// Print the current values, and then each change as it happens
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect watch myapp server/phase -n 100ms | grep -m1 Draining")]
pub struct Args {
    /// Give programs, pids or files, and then any selectors. The default is all programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Wait this long between reads.
    #[arg(short = 'n', long, default_value = "1s", value_name = "TIME", value_parser = human::parse_interval)]
    interval: Duration,
    /// Stop after this many reads.
    #[arg(short, long, value_name = "N")]
    count: Option<u64>,
    /// Print each change as a JSON object on its own line.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, console: &mut Console) -> anyhow::Result<()> {
    signals::exit_on_signal_if_pid_1()?;
    let (sources, selection) =
        args.select.split_sources(&args.sources, &args.read, MissingProgram::Wait)?;
    let mut follower = Follower::new(sources, args.read)?;
    let mut before: Vec<ProgramSnapshot> = Vec::new();
    let mut known_faults = Vec::new();
    let mut has_ever_matched = false;
    for iteration in 0..args.count.unwrap_or(u64::MAX) {
        if iteration > 0 {
            std::thread::sleep(args.interval);
        }
        if console.is_closed() {
            return Ok(());
        }
        let (snapshots, mut faults) = follower.sample();
        let filtered_trees: Vec<_> =
            snapshots.iter().map(|snapshot| selection.apply(snapshot)).collect();
        let has_match = filtered_trees.iter().any(Option::is_some);
        if !has_match && !snapshots.is_empty() {
            faults.push(selection.no_match_message(selection.suggestion(&snapshots)));
        }
        for fault in faults.iter().filter(|fault| !known_faults.contains(*fault)) {
            console.report(Status::Success, fault);
        }
        let time = SystemTime::now();
        let write = |console: &mut Console, snapshot: &ProgramSnapshot, event| {
            let line = Line {
                unix_seconds: Time(time),
                program: snapshot.name(),
                pid: snapshot.pid(),
                event,
            };
            if args.json { json::write(console, &line) } else { line.write(console) }
        };
        for (snapshot, filtered) in snapshots.iter().zip(filtered_trees) {
            let old = before.iter().find(|old| old.is_same_writer(snapshot));
            if old.is_none_or(|old| old.contents.warnings() != snapshot.contents.warnings()) {
                snapshot.report(console);
            }
            let old_filtered = old.and_then(|old| selection.apply(old));
            changes::for_each(old_filtered.as_ref(), filtered.as_ref(), |it| {
                write(console, snapshot, Event::Change(it))
            })?;
            if let Some(filtered) = filtered
                && old_filtered.is_none_or(|old| {
                    stale_or_truncated_paths(&old) != stale_or_truncated_paths(&filtered)
                })
            {
                filtered.print_notes(console);
            }
            if old.is_none_or(|old| old.state() != snapshot.state()) {
                write(console, snapshot, Event::State { state: snapshot.state().name() })?;
            }
        }
        // After a quick restart no read finds the old process dead, so its exit is reported here.
        for old in before.iter().filter(|old| {
            old.contents.is_live() && !snapshots.iter().any(|snapshot| old.is_same_writer(snapshot))
        }) {
            write(console, old, Event::State { state: WriterState::Exited.name() })?;
        }
        console.flush()?;
        has_ever_matched |= has_match;
        before = snapshots;
        known_faults = faults;
    }
    if !has_ever_matched {
        console.note(Status::NoMatch);
    }
    Ok(())
}

/// One line of output: a changed value, or a process's new state.
#[derive(Serialize)]
struct Line<'r, 'a> {
    unix_seconds: Time,
    program: &'r str,
    pid: Option<u32>,
    #[serde(flatten)]
    event: Event<'a>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Event<'a> {
    Change(Change<'a>),
    State { state: &'static str },
}

impl Line<'_, '_> {
    fn write(&self, console: &mut Console) -> io::Result<()> {
        let time = jiff::Timestamp::try_from(self.unix_seconds.0).unwrap_or_default();
        let pid = self.pid.map(|pid| format!("[{pid}]")).unwrap_or_default();
        write!(console, "{time:.3} {}{pid} ", safe(self.program))?;
        match &self.event {
            Event::Change(change) => change.write(console),
            Event::State { state } => writeln!(console, "! {state}"),
        }
    }
}

/// Returns the paths that are stale or truncated. The notes are printed again whenever these
/// change.
fn stale_or_truncated_paths(filtered: &FilteredTree<'_>) -> Vec<String> {
    let notes = filtered.notes().into_iter();
    notes
        .filter(|it| it.omitted > 0 || it.age.is_some_and(|age| age.is_stale()))
        .map(|it| it.path)
        .collect()
}
