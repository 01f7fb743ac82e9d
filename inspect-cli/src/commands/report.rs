use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, ensure};

use crate::human;
use crate::output::private_file;
use crate::output::view_model::outline;
use crate::output::view_model::rows::Outline;
use crate::page::html::page;
use crate::page::timeline::{Sample, Timeline};
use crate::recording::reader::Moment;
use crate::selection::Selection;
use crate::selection::select_args::{Patience, SelectArgs};
use crate::sources::deaths;
use crate::sources::find::{Found, NoMatch, Unread, is_stdin};
use crate::sources::read_args::{ReadArgs, report_unread};
use crate::sources::recorded::Replay;
use crate::terminal::console::{Console, Status};

const EXAMPLES: &str = "\
Examples:
  inspect report myapp -o page.html
  inspect report history server/routes --since 10m -o page.html";
const INTERVAL: Duration = Duration::from_secs(1);
/// The rows of all moments together, so that the page stays small enough to send.
const ROW_BUDGET: usize = 400_000;
const HISTOGRAM_ROWS: usize = 15;
const MOMENTS: std::ops::RangeInclusive<usize> = 4..=900;

/// Write programs, copies or a recording as one HTML file that stands alone
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Programs, pids, files or one recording, and then any selectors; all programs if none.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Where to put the page, or - for standard output.
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Cover this long: of a recording, up to its end or --at; of running programs, from now on.
    #[arg(long, value_name = "TIME", value_parser = human::parse_duration)]
    since: Option<Duration>,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

struct Report<'a> {
    selection: &'a Selection,
    timeline: Timeline,
    last: Outline,
    has_program: bool,
    has_match: bool,
    suggestion: Option<String>,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let (sources, selection) = args.select.sort_out(&args.sources, &args.read, Patience::None)?;
    let (timeline, last) = Default::default();
    let mut report = Report {
        selection: &selection,
        timeline,
        last,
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
    ensure!(report.has_match, NoMatch(selection.complaint(report.suggestion)));
    let html = page(Some(&serde_json::to_string(&report.timeline)?)).html;
    if is_stdin(&args.output) {
        return Ok(console.write_all(html.as_bytes())?);
    }
    private_file::write(&args.output, html.as_bytes(), true)
        .with_context(|| format!("cannot write {}", args.output.display()))
}

impl Report<'_> {
    fn add(&mut self, sample: Sample) {
        self.has_program |= !sample.readings.is_empty();
        self.has_match =
            self.has_match || sample.readings.iter().any(|it| self.selection.apply(it).is_some());
        if !self.has_match && self.suggestion.is_none() {
            self.suggestion = self.selection.suggestion(&sample.readings);
        }
        self.last = self.timeline.add(sample, self.selection, &self.last);
    }

    /// How many moments there is room for, if they are like the last.
    fn room(&self) -> usize {
        let weight = |at| if self.last.row(at).charts().is_some() { HISTOGRAM_ROWS } else { 1 };
        (ROW_BUDGET / (0..self.last.len()).map(weight).sum::<usize>().max(1))
            .clamp(*MOMENTS.start(), *MOMENTS.end())
    }

    fn add_programs(&mut self, sources: &[PathBuf], args: &Args, console: &mut Console) -> bool {
        self.last = outline(&args.read.earlier(sources, INTERVAL), self.selection, &self.last);
        let (started, span) =
            (Instant::now(), args.since.filter(|_| self.last.len() > 0).unwrap_or_default());
        loop {
            let found = Found::latest(sources).with_dead(args.read.dead);
            let notes = deaths::notes(&found.passed_over);
            let (readings, mut unread) = args.read.collect(found);
            let (is_last, is_any_read) =
                (started.elapsed() + INTERVAL / 2 >= span, !readings.is_empty());
            if is_last {
                unread
                    .extend((!is_any_read && unread.is_empty()).then(Unread::empty_run_directory));
                report_unread(console, &unread, is_any_read);
                readings.iter().for_each(|reading| reading.report(console));
            }
            let faults = unread.into_iter().map(|it| it.message).chain(notes).collect();
            self.add(Sample {
                time: readings.iter().map(|it| it.time).max().unwrap_or_else(SystemTime::now),
                readings,
                faults,
            });
            if is_last {
                return is_any_read;
            }
            std::thread::sleep(INTERVAL.max(span / self.room() as u32));
        }
    }

    fn add_recording(
        &mut self,
        mut replay: Replay,
        args: &Args,
        console: &mut Console,
    ) -> anyhow::Result<bool> {
        let moments = replay.span(args.read.moment()?, args.since)?;
        let last = *moments.last().context("the recording has no sample")?;
        self.last = outline(&replay.readings(last).unwrap_or_default(), self.selection, &self.last);
        let (chosen, mut damage) = (choose(&moments, self.room()), BTreeSet::new());
        self.last = Outline::default();
        for moment in chosen.iter().map(|&at| moments[at]) {
            match replay.readings(moment) {
                Ok(readings) => {
                    self.add(Sample { time: moment.stamp.time, readings, faults: Vec::new() })
                }
                Err(error) => _ = damage.insert(format!("{error:#}")),
            }
        }
        ensure!(self.has_program || !damage.is_empty(), replay.nobody());
        damage.iter().for_each(|it| console.report(Status::Incomplete, it));
        if chosen.len() < moments.len() {
            let note = format!(
                "note: the page has {} of {} samples; a selector or --since makes room for more",
                chosen.len(),
                moments.len()
            );
            console.report(Status::Success, note);
        }
        Ok(true)
    }
}

/// The positions of about `room` moments: evenly spread, and those around the last deaths.
fn choose(moments: &[Moment], room: usize) -> BTreeSet<usize> {
    let last = moments.len() - 1;
    let deaths = (0..=last).rev().filter(|&at| moments[at].stamp.has_death).take(room);
    let around = deaths.flat_map(|at| at.saturating_sub(1)..=last.min(at + 1));
    (0..room).map(|step| step * last / (room - 1)).chain(around).collect()
}
