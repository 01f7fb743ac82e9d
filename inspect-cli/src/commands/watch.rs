use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use serde::Serialize;

use crate::human::{self, Time};
use crate::output::changes::{self, Change};
use crate::output::json;
use crate::selection::filtered::Excerpt;
use crate::selection::select_args::{Patience, SelectArgs};
use crate::sources::follower::Follower;
use crate::sources::read_args::ReadArgs;
use crate::sources::snapshot::{Reading, WriterState};
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;
use crate::terminal::signals;

/// Print changes as they happen, a line each, starting with the present values
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect watch myapp server/phase -n 100ms | grep -m1 Draining")]
pub struct Args {
    /// Programs, pids or files, and then any selectors; all programs if none.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// The time between reads.
    #[arg(short = 'n', long, default_value = "1s", value_name = "TIME", value_parser = human::parse_interval)]
    interval: Duration,
    /// Stop after this many reads.
    #[arg(short, long, value_name = "N")]
    count: Option<u64>,
    /// Print a JSON object a line.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, console: &mut Console) -> anyhow::Result<()> {
    signals::obey_as_first_process()?;
    let (sources, selection) = args.select.sort_out(&args.sources, &args.read, Patience::Waits)?;
    let mut follower = Follower::new(sources, args.read)?;
    let (mut before, mut known_faults): (Vec<Reading>, Vec<String>) = Default::default();
    let mut has_ever_matched = false;
    for round in 0..args.count.unwrap_or(u64::MAX) {
        if round > 0 {
            std::thread::sleep(args.interval);
        }
        if console.is_closed() {
            return Ok(());
        }
        let (readings, mut faults) = follower.sample();
        let excerpts: Vec<_> = readings.iter().map(|reading| selection.apply(reading)).collect();
        let has_match = excerpts.iter().any(Option::is_some);
        if !has_match && !readings.is_empty() {
            faults.push(selection.complaint(selection.suggestion(&readings)));
        }
        faults
            .iter()
            .filter(|fault| !known_faults.contains(fault))
            .for_each(|fault| console.report(Status::Success, fault));
        let time = SystemTime::now();
        let write = |console: &mut Console, reading: &Reading, news| {
            let line = Line {
                unix_seconds: Time(time),
                program: reading.name(),
                pid: reading.pid(),
                news,
            };
            if args.json { json::write(console, &line) } else { line.write(console) }
        };
        for (reading, excerpt) in readings.iter().zip(excerpts) {
            let old = before.iter().find(|old| old.is_same_writer(reading));
            if old.is_none_or(|old| old.snapshot.warnings() != reading.snapshot.warnings()) {
                reading.report(console);
            }
            let old_excerpt = old.and_then(|old| selection.apply(old));
            changes::for_each(old_excerpt.as_ref(), excerpt.as_ref(), |it| {
                write(console, reading, News::Change(it))
            })?;
            if let Some(excerpt) =
                excerpt.filter(|it| old_excerpt.is_none_or(|old| troubles(&old) != troubles(it)))
            {
                excerpt.report_caveats(console);
            }
            if old.is_none_or(|old| old.state() != reading.state()) {
                write(console, reading, News::State { state: reading.state().name() })?;
            }
        }
        // A quick restart can replace a program before any read finds it dead.
        for old in before.iter().filter(|old| {
            old.snapshot.is_live() && !readings.iter().any(|reading| old.is_same_writer(reading))
        }) {
            write(console, old, News::State { state: WriterState::Exited.name() })?;
        }
        console.flush()?;
        has_ever_matched |= has_match;
        (before, known_faults) = (readings, faults);
    }
    if !has_ever_matched {
        console.note(Status::NoMatch);
    }
    Ok(())
}

#[derive(Serialize)]
struct Line<'r, 'a> {
    unix_seconds: Time,
    program: &'r str,
    pid: Option<u32>,
    #[serde(flatten)]
    news: News<'a>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum News<'a> {
    Change(Change<'a>),
    State { state: &'static str },
}

impl Line<'_, '_> {
    fn write(&self, console: &mut Console) -> io::Result<()> {
        let time = jiff::Timestamp::try_from(self.unix_seconds.0).unwrap_or_default();
        let pid = self.pid.map(|pid| format!("[{pid}]")).unwrap_or_default();
        write!(console, "{time:.3} {}{pid} ", safe(self.program))?;
        match &self.news {
            News::Change(change) => change.write(console),
            News::State { state } => writeln!(console, "! {state}"),
        }
    }
}

/// The places that are stale or cut short, which are noted whenever they are others than before.
fn troubles(excerpt: &Excerpt<'_>) -> Vec<String> {
    let caveats = excerpt.caveats().into_iter();
    caveats
        .filter(|it| it.omitted > 0 || it.age.is_some_and(|age| age.is_stale()))
        .map(|it| it.path)
        .collect()
}
