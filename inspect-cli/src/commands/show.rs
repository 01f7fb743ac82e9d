//! `inspect show`, the default subcommand, which prints trees as text, JSON or Prometheus metrics.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{bail, ensure};

use crate::diagnosis::crashes::CrashHistory;
use crate::human;
use crate::output::exposition::{self, ExportArgs};
use crate::output::{iquery, json, text, typed_json};
use crate::selection::arrange::ArrangeArgs;
use crate::selection::measure::Measure;
use crate::selection::select_args::{MissingProgram, SelectArgs};
use crate::sources::find::{
    Reason, SourceError, describe, is_panic_of, nothing_published, recording_of,
};
use crate::sources::read_args::ReadArgs;
use crate::sources::snapshot::WriterState;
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
    /// Give programs, pids or files, and then any selectors. The default is all programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Choose the output format.
    #[arg(short, long, value_enum, default_value = "text", ignore_case = true)]
    format: Format,
    /// Print JSON, as --format json does.
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Read twice, this far apart, and show the rates and histograms of that interval.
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
    /// Print an indented tree for people to read.
    Text,
    /// Print JSON in the form of Fuchsia's iquery.
    Json,
    /// Print one line of JSON for each tree, keeping every type and repeated name.
    TypedJson,
    /// Print the Prometheus text format.
    Prometheus,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let format = if args.json { Format::Json } else { args.format };
    let is_prometheus = format == Format::Prometheus;
    if !is_prometheus && let Some(flag) = args.export.any_given() {
        bail!(
            "{flag} applies only to Prometheus output; add --format prometheus, or remove {flag}"
        );
    }
    ensure!(
        !is_prometheus || !args.select.all,
        "--all has no effect with --format prometheus; remove it"
    );
    ensure!(
        !is_prometheus || (args.since.is_none() && !args.arrange.is_given()),
        "--since, --sort, --limit and --depth have no effect with --format prometheus; remove them, or choose another format"
    );
    let (sources, selection) =
        args.select.split_sources(&args.sources, &args.read, MissingProgram::Report)?;
    ensure!(
        !is_prometheus || !sources.iter().any(|it| recording_of(it).is_some()),
        "the Prometheus format cannot hold a recording's past values; use `inspect series` to print them"
    );
    let needs_rates = args.arrange.sort.as_ref().is_some_and(|key| key.measure == Measure::Rate);
    let since = args.since.or(needs_rates.then_some(Duration::from_secs(1)));
    let earlier = since.map(|since| args.read.earlier(&sources, since)).unwrap_or_default();
    let mut document = iquery::Document::default();
    let mut encoder = args.export.encoder();
    let history = CrashHistory::default();
    let mut running = Vec::new();
    let mut hidden_panics = BTreeMap::<_, Vec<_>>::new();
    let mut files_seen = 0;
    let mut shown = 0;
    let mut has_sorted = false;
    let mut suggestion = None;
    let errors = args.read.for_each(&sources, console, |console, program, snapshot| {
        files_seen += 1;
        let snapshot = match snapshot {
            Ok(snapshot) => snapshot,
            Err(error) if format == Format::Json => {
                return Ok(document.add_error(console, program, error)?);
            }
            Err(error) => {
                exposition::add_source_error(&mut encoder, &SourceError::file(program, error));
                return Ok(());
            }
        };
        if is_prometheus {
            exposition::add(&mut encoder, snapshot, &selection, &history);
            shown += usize::from(selection.is_everything() || selection.apply(snapshot).is_some());
            return Ok(());
        }
        if snapshot.state() == WriterState::Running {
            running.push(program.clone());
        }
        // A running program's own file comes first. Its old trees would be mistaken for the present one.
        let is_hidden = format == Format::Text && !args.read.dead && !sources.iter().any(|it| it == program.path());
        if is_hidden && let Some(run) = running.iter().find(|run| is_panic_of(program, run)) {
            hidden_panics.entry((run.name().to_owned(), run.pid())).or_default().push(program.clone());
            return Ok(());
        }
        let Some(mut filtered) = selection.apply_since(snapshot, &earlier) else {
            suggestion = suggestion.take().or_else(|| selection.suggestion([snapshot]));
            return Ok(());
        };
        let unranked = args.arrange.apply(&mut filtered);
        has_sorted |= unranked.is_some();
        match format {
            Format::Json => document.add(console, snapshot, &filtered)?,
            Format::TypedJson => json::write(console, &typed_json::Tree::new(snapshot, &filtered))?,
            _ => {
                console.write_all(if shown > 0 { b"\n" } else { b"" })?;
                text::write(console, snapshot, &filtered)?;
                snapshot.report_skipped_generics(console);
            }
        }
        if let Some(unranked @ 1..) = unranked {
            let unranked = human::grouped(unranked);
            console.report(
                Status::Incomplete,
                format_args!("the order lacks {unranked} elements that the program has left out; raise the collection's limit in the program to sort them all"),
            );
        }
        if since.is_some() && filtered.seconds().is_none() {
            let title = snapshot.title();
            console.report(
                Status::Success,
                format_args!(
                    "note: {title} has no earlier sample to compare with, so its values cover its whole run"
                ),
            );
        }
        shown += 1;
        Ok(())
    })?;
    for ((name, _), panics) in &hidden_panics {
        let count = human::count(panics.len(), "panic snapshot");
        let latest = panics.last().map(describe).unwrap_or_default();
        console.report(Status::Success, format_args!("note: {name} is running, and also has {count}, which --dead shows; the latest is {latest}"));
    }
    match format {
        Format::Json => {
            for error in errors.iter().filter(|it| it.reason == Reason::Unreadable) {
                document.add_source_error(console, error)?;
            }
            document.finish(console)?;
        }
        Format::Prometheus => {
            let nothing =
                (files_seen == 0 && errors.is_empty()).then(SourceError::empty_run_directory);
            for error in errors.iter().chain(&nothing) {
                exposition::add_source_error(&mut encoder, error);
            }
            console.write_all(encoder.finish().as_bytes())?;
        }
        Format::Text | Format::TypedJson => {}
    }
    if files_seen == 0 && sources.is_empty() {
        console.report(Status::NoMatch, nothing_published());
    } else if files_seen > 0 && shown == 0 && !selection.is_everything() {
        console.report(Status::NoMatch, selection.no_match_message(suggestion));
    } else if shown > 0
        && !has_sorted
        && let Some(key) = &args.arrange.sort
    {
        console.report(
            Status::NoMatch,
            format_args!(
                "nothing is sorted, because no selected collection has elements with the field {}; give --sort the name of a field, or `value` for plain values",
                key.path
            ),
        );
    }
    Ok(())
}
