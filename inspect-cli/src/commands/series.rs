//! `inspect series`, which prints selected values from each sample of a recording as CSV.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use inspect_core::reader::Value;
use inspect_core::reader::selector::spell;

use crate::human::{self, TimeSpec};
use crate::selection::Selection;
use crate::selection::compared::ComparedValue;
use crate::selection::pick::Pick;
use crate::sources::find::NoMatch;
use crate::sources::recorded::Replay;
use crate::sources::snapshot::ProgramSnapshot;
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;

const HEADING: &str = "time,program,pid,state,path,value,rate,p50,p90,p99";

/// Print values from each sample of a recording as CSV
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect series history server/queued --since 10m > queued.csv")]
pub struct Args {
    /// Read this recording. Give RECORDING/NAME for one program in it.
    recording: PathBuf,
    /// Print the values that these selectors match, such as server/requests.
    #[arg(value_name = "SELECTOR", required = true)]
    selectors: Vec<Pick>,
    /// End at this time instead of at the last sample.
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    at: Option<TimeSpec>,
    /// Start this long before the end.
    #[arg(long, value_name = "TIME", value_parser = human::parse_duration)]
    since: Option<Duration>,
}

pub fn run(args: Args, console: &mut Console) -> anyhow::Result<()> {
    let mut replay = Replay::open(&args.recording).with_context(|| {
        format!(
            "{} is not a recording; give a directory that `inspect record` wrote",
            args.recording.display()
        )
    })??;
    let selection = Selection::new(args.selectors.into_iter().map(Pick::widened).collect(), false);
    let mut earlier = Vec::new();
    let mut has_match = false;
    let mut damage = String::new();
    let mut has_program = false;
    for sample in replay.span(args.at, args.since)? {
        let mut snapshots = match replay.snapshots(sample).map_err(|error| format!("{error:#}")) {
            Ok(snapshots) => snapshots,
            Err(error) if error == damage => continue,
            Err(error) => {
                console.report(Status::Incomplete, &error);
                damage = error;
                continue;
            }
        };
        snapshots.retain(|it| !it.program.is_panic());
        has_program |= !snapshots.is_empty();
        // Skip repeated snapshots, which come from dead programs and from the extra sample at an
        // exit.
        let is_new = |it: &&ProgramSnapshot| {
            !earlier
                .iter()
                .any(|old: &ProgramSnapshot| old.is_same_writer(it) && old.time == it.time)
        };
        for snapshot in snapshots.iter().filter(is_new) {
            let Some(filtered) = selection.apply_since(snapshot, &earlier) else { continue };
            let time = human::clock_time(sample.stamp.time);
            let pid = snapshot.pid().map(|pid| pid.to_string()).unwrap_or_default();
            filtered.visit(&mut |nodes, compared| {
                if !std::mem::replace(&mut has_match, true) {
                    writeln!(console, "{HEADING}")?;
                }
                let path = spell(None, nodes, Some(compared.property.name()));
                write!(
                    console,
                    "{time},{},{pid},{},{},",
                    csv_field(snapshot.name()),
                    snapshot.state().name(),
                    csv_field(&path)
                )?;
                write_numbers(console, compared)
            })?;
        }
        earlier = snapshots;
    }
    ensure!(has_program, replay.no_program_error());
    ensure!(has_match, NoMatch(selection.no_match_message(selection.suggestion(&earlier))));
    Ok(())
}

/// Writes the value, rate and percentile columns. A histogram's value is its count, and its
/// percentiles cover the values since the previous row.
fn write_numbers(console: &mut Console, compared: ComparedValue<'_>) -> io::Result<()> {
    let chart = if compared.earlier.is_some() { compared.chart() } else { None };
    match compared.property.value() {
        Value::Histogram(all) => {
            write!(console, "{}", all.counts().iter().map(|it| it.to_f64()).sum::<f64>())
        }
        value if value.as_f64().is_some_and(f64::is_finite) || value.as_bool().is_some() => {
            write!(console, "{value}")
        }
        value => write!(console, "{}", csv_field(&value.to_string())),
    }?;
    let percentiles = [50.0, 90.0, 99.0].map(|it| Some(chart.as_ref()?.percentile(it)?.value));
    for number in [compared.rate()].into_iter().chain(percentiles) {
        write!(
            console,
            ",{}",
            number.filter(|it| it.is_finite()).map(|it| it.to_string()).unwrap_or_default()
        )?;
    }
    writeln!(console)
}

/// Quotes a CSV field where necessary. Text that does not start with a letter gets an apostrophe,
/// so that a spreadsheet does not read it as a formula, a number or a date.
fn csv_field(text: &str) -> Cow<'_, str> {
    let text = safe(text);
    let mark = if text.starts_with(|it: char| !it.is_alphabetic()) { "'" } else { "" };
    if mark.is_empty() && !text.contains([',', '"', ';']) {
        text
    } else {
        format!("\"{mark}{}\"", text.replace('"', "\"\"")).into()
    }
}
