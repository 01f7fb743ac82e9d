use std::borrow::Cow;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use inspect_core::reader::Value;
use inspect_core::reader::selector::spell;

use crate::human::{self, At};
use crate::selection::Selection;
use crate::selection::compared::Figure;
use crate::selection::pick::Pick;
use crate::sources::find::NoMatch;
use crate::sources::recorded::Replay;
use crate::sources::snapshot::Reading;
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;

const HEADING: &str = "time,program,pid,state,path,value,rate,p50,p90,p99";

/// Print values through a recording, as CSV
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect series history server/queued --since 10m > queued.csv")]
pub struct Args {
    /// A recording, or RECORDING/NAME.
    recording: PathBuf,
    /// Such as server/requests.
    #[arg(value_name = "SELECTOR", required = true)]
    selectors: Vec<Pick>,
    /// End at this moment.
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    at: Option<At>,
    /// Start this long before the end.
    #[arg(long, value_name = "TIME", value_parser = human::parse_duration)]
    since: Option<Duration>,
}

pub fn run(args: Args, console: &mut Console) -> anyhow::Result<()> {
    let mut replay = Replay::open(&args.recording)
        .with_context(|| format!("{} is no recording", args.recording.display()))??;
    let selection = Selection::new(args.selectors.into_iter().map(Pick::widened).collect(), false);
    let (mut earlier, mut has_match, mut damage) = (Vec::new(), false, String::new());
    let mut has_program = false;
    for moment in replay.span(args.at, args.since)? {
        let mut readings = match replay.readings(moment).map_err(|error| format!("{error:#}")) {
            Ok(readings) => readings,
            Err(error) if error == damage => continue,
            Err(error) => {
                console.report(Status::Incomplete, &error);
                damage = error;
                continue;
            }
        };
        readings.retain(|it| !it.program.is_panic());
        has_program |= !readings.is_empty();
        // An ending's moment, and the dead, repeat a sample.
        let is_new = |it: &&Reading| {
            !earlier.iter().any(|old: &Reading| old.is_same_writer(it) && old.time == it.time)
        };
        for reading in readings.iter().filter(is_new) {
            let Some(excerpt) = selection.apply_since(reading, &earlier) else { continue };
            let (time, pid) = (
                human::clock_time(moment.stamp.time),
                reading.pid().map(|pid| pid.to_string()).unwrap_or_default(),
            );
            excerpt.visit(&mut |nodes, figure| {
                if !std::mem::replace(&mut has_match, true) {
                    writeln!(console, "{HEADING}")?;
                }
                let path = spell(None, nodes, Some(figure.property.name()));
                write!(
                    console,
                    "{time},{},{pid},{},{},",
                    text(reading.name()),
                    reading.state().name(),
                    text(&path)
                )?;
                write_numbers(console, figure)
            })?;
        }
        earlier = readings;
    }
    ensure!(has_program, replay.nobody());
    ensure!(has_match, NoMatch(selection.complaint(selection.suggestion(&earlier))));
    Ok(())
}

/// A histogram's value is its count, and its percentiles are of the values since the row before.
fn write_numbers(console: &mut Console, figure: Figure<'_>) -> io::Result<()> {
    let chart = figure.chart().filter(|_| figure.earlier.is_some());
    match figure.property.value() {
        Value::Histogram(all) => {
            write!(console, "{}", all.counts().iter().map(|it| it.to_f64()).sum::<f64>())
        }
        value if value.as_f64().is_some_and(f64::is_finite) || value.as_bool().is_some() => {
            write!(console, "{value}")
        }
        value => write!(console, "{}", text(&value.to_string())),
    }?;
    let percentiles = [50.0, 90.0, 99.0].map(|it| Some(chart.as_ref()?.percentile(it)?.value));
    for number in [figure.rate()].into_iter().chain(percentiles) {
        write!(
            console,
            ",{}",
            number.filter(|it| it.is_finite()).map(|it| it.to_string()).unwrap_or_default()
        )?;
    }
    writeln!(console)
}

/// An apostrophe keeps a spreadsheet from taking it for a formula, a number or a date.
fn text(text: &str) -> Cow<'_, str> {
    let text = safe(text);
    let mark = if text.starts_with(|it: char| !it.is_alphabetic()) { "'" } else { "" };
    if mark.is_empty() && !text.contains([',', '"', ';']) {
        text
    } else {
        format!("\"{mark}{}\"", text.replace('"', "\"\"")).into()
    }
}
