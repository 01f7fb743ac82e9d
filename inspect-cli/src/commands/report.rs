//! `inspect report`, which writes the web UI and its data as one HTML file.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, ensure};

use crate::human;
use crate::output::private_file;
use crate::output::view_model::build_view_model;
use crate::output::view_model::rows::ViewModel;
use crate::page::html::page;
use crate::page::timeline::{Timeline, TimelineInput};
use crate::recording::reader::SampleRef;
use crate::selection::Selection;
use crate::selection::select_args::{MissingProgram, SelectArgs};
use crate::sources::deaths;
use crate::sources::find::{Found, NoMatch, SourceError, is_stdin};
use crate::sources::read_args::{ReadArgs, report_source_errors};
use crate::sources::recorded::Replay;
use crate::terminal::console::{Console, Status};

const EXAMPLES: &str = "\
Examples:
  inspect report myapp -o page.html
  inspect report history server/routes --since 10m -o page.html";
const INTERVAL: Duration = Duration::from_secs(1);
/// The limit on the rows of all samples together, which keeps the page small enough to send.
const ROW_BUDGET: usize = 400_000;
/// How many rows a histogram counts as in [`ROW_BUDGET`].
const HISTOGRAM_ROWS: usize = 15;
const SAMPLE_LIMITS: std::ops::RangeInclusive<usize> = 4..=900;

/// Write a self-contained HTML report of programs or a recording
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Give programs, pids, files or one recording, and then any selectors. The default is all
    /// programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Write the report to this file. Give - for standard output.
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Cover this much time. For a recording, the period ends at --at or at the last sample. For
    /// running programs, it starts now.
    #[arg(long, value_name = "TIME", value_parser = human::parse_duration)]
    since: Option<Duration>,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

/// The timeline under construction, and what is needed to explain an empty one.
struct Report<'a> {
    selection: &'a Selection,
    timeline: Timeline,
    last: ViewModel,
    has_program: bool,
    has_match: bool,
    suggestion: Option<String>,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let (sources, selection) =
        args.select.split_sources(&args.sources, &args.read, MissingProgram::Report)?;
    let mut report = Report {
        selection: &selection,
        timeline: Timeline::default(),
        last: ViewModel::default(),
        has_program: false,
        has_match: false,
        suggestion: None,
    };
    let is_any_read = match &sources[..] {
        [only] if let Some(replay) = Replay::open(only) => {
            report.add_recording(replay?, args, console)?
        }
        _ => report.add_programs(&sources, args, console),
    };
    if !is_any_read {
        return Ok(());
    }
    ensure!(report.has_match, NoMatch(selection.no_match_message(report.suggestion)));
    let html = page(Some(&serde_json::to_string(&report.timeline)?)).html;
    if is_stdin(&args.output) {
        return Ok(console.write_all(html.as_bytes())?);
    }
    private_file::write(&args.output, html.as_bytes(), true)
        .with_context(|| format!("cannot write {}", args.output.display()))
}

impl Report<'_> {
    fn add(&mut self, input: TimelineInput) {
        self.has_program |= !input.snapshots.is_empty();
        self.has_match =
            self.has_match || input.snapshots.iter().any(|it| self.selection.apply(it).is_some());
        if !self.has_match && self.suggestion.is_none() {
            self.suggestion = self.selection.suggestion(&input.snapshots);
        }
        self.last = self.timeline.add(input, self.selection, &self.last);
    }

    /// Returns how many samples fit in [`ROW_BUDGET`], if each is as large as the last.
    fn max_samples(&self) -> usize {
        let weight = |at| if self.last.row(at).charts().is_some() { HISTOGRAM_ROWS } else { 1 };
        (ROW_BUDGET / (0..self.last.len()).map(weight).sum::<usize>().max(1))
            .clamp(*SAMPLE_LIMITS.start(), *SAMPLE_LIMITS.end())
    }

    /// Samples programs for the duration of `--since`, or once. Returns whether the last sample
    /// read any.
    fn add_programs(&mut self, sources: &[PathBuf], args: &Args, console: &mut Console) -> bool {
        self.last =
            build_view_model(&args.read.earlier(sources, INTERVAL), self.selection, &self.last);
        let started = Instant::now();
        let span =
            if self.last.len() > 0 { args.since.unwrap_or_default() } else { Duration::ZERO };
        loop {
            let found = Found::latest(sources).with_older_runs(args.read.dead);
            let notes = deaths::notes(&found.older_runs);
            let (snapshots, mut errors) = args.read.collect(found);
            let is_last = started.elapsed() + INTERVAL / 2 >= span;
            let is_any_read = !snapshots.is_empty();
            if is_last {
                if !is_any_read && errors.is_empty() {
                    errors.push(SourceError::empty_run_directory());
                }
                report_source_errors(console, &errors, is_any_read);
                for snapshot in &snapshots {
                    snapshot.report(console);
                }
            }
            let faults = errors.into_iter().map(|it| it.message).chain(notes).collect();
            self.add(TimelineInput {
                time: snapshots.iter().map(|it| it.time).max().unwrap_or_else(SystemTime::now),
                snapshots,
                faults,
            });
            if is_last {
                return is_any_read;
            }
            std::thread::sleep(INTERVAL.max(span / self.max_samples() as u32));
        }
    }

    fn add_recording(
        &mut self,
        mut replay: Replay,
        args: &Args,
        console: &mut Console,
    ) -> anyhow::Result<bool> {
        let samples = replay.span(args.read.single_at()?, args.since)?;
        let last = *samples.last().context(
            "the recording has no sample in that period; give a longer --since, or another --at",
        )?;
        self.last = build_view_model(
            &replay.snapshots(last).unwrap_or_default(),
            self.selection,
            &self.last,
        );
        let chosen = choose_samples(&samples, self.max_samples());
        let mut damage = BTreeSet::new();
        self.last = ViewModel::default();
        for sample in chosen.iter().map(|&at| samples[at]) {
            match replay.snapshots(sample) {
                Ok(snapshots) => self.add(TimelineInput {
                    time: sample.stamp.time,
                    snapshots,
                    faults: Vec::new(),
                }),
                Err(error) => {
                    damage.insert(format!("{error:#}"));
                }
            }
        }
        ensure!(self.has_program || !damage.is_empty(), replay.no_program_error());
        for message in &damage {
            console.report(Status::Incomplete, message);
        }
        if chosen.len() < samples.len() {
            let note = format!(
                "note: the page has {} of {} samples; a selector or --since makes room for more",
                chosen.len(),
                samples.len()
            );
            console.report(Status::Success, note);
        }
        Ok(true)
    }
}

/// Chooses the indexes of `max_samples` evenly spread samples, plus those around the latest deaths.
fn choose_samples(samples: &[SampleRef], max_samples: usize) -> BTreeSet<usize> {
    let last = samples.len() - 1;
    let deaths = (0..=last).rev().filter(|&at| samples[at].stamp.has_death).take(max_samples);
    let around = deaths.flat_map(|at| at.saturating_sub(1)..=last.min(at + 1));
    (0..max_samples).map(|step| step * last / (max_samples - 1)).chain(around).collect()
}
