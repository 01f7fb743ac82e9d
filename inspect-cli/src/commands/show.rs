use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{bail, ensure};

use crate::human;
use crate::output::exposition::{self, ExportArgs};
use crate::output::{iquery, json, text, typed_json};
use crate::selection::arrange::ArrangeArgs;
use crate::selection::measure::Measure;
use crate::selection::select_args::{Patience, SelectArgs};
use crate::sources::find::{Reason, Unread, nothing_published, recording_of};
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status};

const EXAMPLES: &str = "\
Examples:
  inspect show myapp
  inspect show myapp routes --since 5s
  inspect show myapp connections --sort 'rate(bytes)' --limit 3
  inspect show myapp 'connections/*/peer' --json
  inspect show --format prometheus > inspect.prom";

/// Print the trees of programs or files
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Programs, pids or files, and then any selectors; all programs if none.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[arg(short, long, value_enum, default_value = "text", ignore_case = true)]
    format: Format,
    /// The same as --format json.
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Read twice, this far apart, and give rates and the histograms of that interval.
    #[arg(long, value_name = "TIME", value_parser = human::parse_interval)]
    since: Option<Duration>,
    #[command(flatten)]
    arrange: ArrangeArgs,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    export: ExportArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// For people.
    Text,
    /// The form of Fuchsia's iquery.
    Json,
    /// Keeps every type and repeated name; one line for each tree.
    TypedJson,
    /// The Prometheus text exposition.
    Prometheus,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let format = if args.json { Format::Json } else { args.format };
    let is_prometheus = format == Format::Prometheus;
    if let Some(flag) = args.export.any_given().filter(|_| !is_prometheus) {
        bail!("{flag} has no effect without --format prometheus");
    }
    ensure!(!is_prometheus || !args.select.all, "--all has no effect with --format prometheus");
    ensure!(
        !is_prometheus || (args.since.is_none() && !args.arrange.is_given()),
        "--since, --sort, --limit and --depth have no effect with --format prometheus"
    );
    let (sources, selection) = args.select.sort_out(&args.sources, &args.read, Patience::None)?;
    ensure!(
        !is_prometheus || !sources.iter().any(|it| recording_of(it).is_some()),
        "Prometheus takes no values of the past; `inspect series` prints them"
    );
    let needs_rates = args.arrange.sort.as_ref().is_some_and(|key| key.measure == Measure::Rate);
    let since = args.since.or(needs_rates.then_some(Duration::from_secs(1)));
    let earlier = since.map(|since| args.read.earlier(&sources, since)).unwrap_or_default();
    let (mut document, mut encoder) = (iquery::Document::default(), args.export.encoder());
    let (mut met, mut shown, mut has_sorted, mut suggestion) = (0, 0, false, None);
    let unread = args.read.for_each(&sources, console, |console, program, reading| {
        met += 1;
        let reading = match reading {
            Ok(reading) => reading,
            Err(error) if format == Format::Json => {
                return Ok(document.add_error(console, program, error)?);
            }
            Err(error) => {
                exposition::add_unread(&mut encoder, &Unread::file(program, error));
                return Ok(());
            }
        };
        if is_prometheus {
            exposition::add(&mut encoder, reading, &selection);
            shown += usize::from(selection.is_everything() || selection.apply(reading).is_some());
            return Ok(());
        }
        let Some(mut excerpt) = selection.apply_since(reading, &earlier) else {
            suggestion = suggestion.take().or_else(|| selection.suggestion([reading]));
            return Ok(());
        };
        let unranked = args.arrange.apply(&mut excerpt);
        has_sorted |= unranked.is_some();
        match format {
            Format::Json => document.add(console, reading, &excerpt)?,
            Format::TypedJson => json::write(console, &typed_json::Tree::new(reading, &excerpt))?,
            _ => {
                console.write_all(if shown > 0 { b"\n" } else { b"" })?;
                text::write(console, reading, &excerpt)?;
                reading.report_skipped_generics(console);
            }
        }
        if let Some(unranked @ 1..) = unranked {
            let unranked = human::grouped(unranked);
            console.report(
                Status::Incomplete,
                format_args!("the order lacks {unranked} elements that the program has left out"),
            );
        }
        if since.is_some() && excerpt.seconds().is_none() {
            let title = reading.title();
            console.report(
                Status::Success,
                format_args!(
                    "note: {title} gave no earlier sample, so it is shown since its start"
                ),
            );
        }
        shown += 1;
        Ok(())
    })?;
    match format {
        Format::Json => {
            let mut faults = unread.iter().filter(|it| it.reason == Reason::Unreadable);
            faults.try_for_each(|fault| document.add_unread(console, fault))?;
            document.finish(console)?;
        }
        Format::Prometheus => {
            let nothing = (met == 0 && unread.is_empty()).then(Unread::empty_run_directory);
            unread.iter().chain(&nothing).for_each(|it| exposition::add_unread(&mut encoder, it));
            console.write_all(encoder.finish().as_bytes())?;
        }
        Format::Text | Format::TypedJson => {}
    }
    if met == 0 && sources.is_empty() {
        console.report(Status::NoMatch, nothing_published());
    } else if met > 0 && shown == 0 && !selection.is_everything() {
        console.report(Status::NoMatch, selection.complaint(suggestion));
    } else if let Some(key) = args.arrange.sort.as_ref().filter(|_| shown > 0 && !has_sorted) {
        console.report(
            Status::NoMatch,
            format_args!(
                "nothing is sorted, as no selected element of a collection has {}",
                key.path
            ),
        );
    }
    Ok(())
}
