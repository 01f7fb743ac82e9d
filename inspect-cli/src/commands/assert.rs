//! `inspect assert`, which evaluates conditions and reports the result in its exit code.

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};

use crate::conditions::evaluate::{Inputs, Outcome};
use crate::conditions::syntax::Condition;
use crate::diagnosis::Diagnosis;
use crate::diagnosis::crashes::CrashHistory;
use crate::diagnosis::finding::Grade;
use crate::human;
use crate::selection::file;
use crate::selection::measure::Measure;
use crate::sources::find::{Found, SourceError, is_panic_of, is_stdin};
use crate::sources::read_args::{ReadArgs, report_source_errors};
use crate::sources::snapshot::{ProgramSnapshot, WriterState};
use crate::terminal::console::{Console, Status, Style};
use crate::terminal::escape::safe;

const AFTER_HELP: &str = "\
A CONDITION compares a term with a number, or with a string by == or !=. These are the terms:
  SELECTOR          Checks each matching value, in each running process.
  rate(SELECTOR)    Checks each matching value's change per second.
  p99(SELECTOR)     Checks a percentile of each matching histogram, in its own unit.
  sum(SELECTOR)     Checks the total of the matches. You can also write sum(rate(SELECTOR)).
  count(SELECTOR)   Checks the number of matching values or nodes.

The exit code is 4 if a condition is false, a value is stale, or the program is dead, stopped
or deadlocked. It is 1 if a selector matches nothing, and 3 if a collection is truncated.

Examples:
  inspect assert myapp --healthy
  inspect assert myapp 'server:phase == \"Serving\"' 'rate(server:errors) < 5'
  inspect assert myapp 'p99(routes/*:latency) < 200000' 'count(connections/*) < 1000'
  inspect assert myapp --wait 30s 'sum(queued) == 0'";
const INTERVAL: Duration = Duration::from_secs(1);
const RETRY_DELAY: Duration = Duration::from_millis(100);
/// The limit on the offending values that are printed for each condition.
const MAX_LINES: usize = 10;

/// Check conditions on a running program, and print those that fail
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// Check this program, pid or file.
    source: PathBuf,
    /// Check these conditions, such as 'server:errors < 5'.
    #[arg(value_name = "CONDITION", required_unless_present_any = ["file", "healthy"])]
    conditions: Vec<Condition>,
    /// Read conditions from this file, one on each line. Give - for standard input. A # comment
    /// after a condition is printed if it fails.
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    /// Measure rates and percentiles over this interval. Without this option the interval is 1s,
    /// and a histogram that records nothing in it is checked over all its values.
    #[arg(long, value_name = "TIME", value_parser = human::parse_interval)]
    since: Option<Duration>,
    /// Retry for up to this long, until the program exists and all conditions hold.
    #[arg(long, value_name = "TIME", value_parser = human::parse_duration)]
    wait: Option<Duration>,
    /// Also fail if `inspect why` would call the program unhealthy. No condition is needed with this.
    #[arg(long)]
    healthy: bool,
    /// Also accept a saved copy, or a program that is dead, stopped or deadlocked.
    #[arg(long)]
    allow_dead: bool,
    #[command(flatten)]
    read: ReadArgs,
}

/// One read of the program, and the outcome of each condition. `--wait` makes several attempts.
struct Attempt {
    snapshots: Vec<ProgramSnapshot>,
    errors: Vec<SourceError>,
    /// A message for each process that is dead, halted or a saved copy. If there is any, no
    /// condition is evaluated.
    problems: Vec<String>,
    /// With `--healthy`, the summary and the findings of each unhealthy process.
    unhealthy: Vec<(String, Vec<String>)>,
    outcomes: Vec<Outcome>,
}

pub fn run(mut args: Args, console: &mut Console) -> anyhow::Result<()> {
    let readers = args.file.iter().chain([&args.source]).filter(|it| is_stdin(it)).count();
    ensure!(
        readers < 2 && !(is_stdin(&args.source) && args.wait.is_some()),
        "standard input can be read only once; use - for only one input, and give a file as the source with --wait"
    );
    for path in &args.file {
        let parse = |text: &str, comment: Option<&str>| {
            let condition: Condition =
                text.parse().map_err(|parse_error| anyhow!("{parse_error}"))?;
            Ok(Condition { message: comment.map(str::to_owned), ..condition })
        };
        args.conditions.extend(file::load(path, "conditions", parse)?);
    }
    let started = Instant::now();
    let mut attempt = args.attempt();
    while !attempt.has_passed() && args.wait.is_some_and(|wait| started.elapsed() < wait) {
        std::thread::sleep(RETRY_DELAY);
        attempt = args.attempt();
    }
    args.read.include_or_note_dead_runs(Found::latest(std::slice::from_ref(&args.source)), console);
    attempt.report(&args.conditions, console)
}

impl Args {
    fn attempt(&self) -> Attempt {
        let sources = std::slice::from_ref(&self.source);
        let has_interval = self.conditions.iter().any(|it| it.measure != Measure::Value);
        let earlier = if has_interval {
            self.read.earlier(sources, self.since.unwrap_or(INTERVAL))
        } else {
            Vec::new()
        };
        let (snapshots, errors) =
            self.read.collect(Found::latest(sources).with_older_runs(self.read.dead));
        let is_panic_snapshot = |snapshot: &ProgramSnapshot| {
            snapshots.iter().any(|run| is_panic_of(&snapshot.program, &run.program))
        };
        let problem = |snapshot: &ProgramSnapshot| {
            let is_healthy =
                matches!(snapshot.state(), WriterState::Running | WriterState::Unknown)
                    && snapshot.halt().is_none();
            (!is_healthy && !is_panic_snapshot(snapshot) && !self.allow_dead).then(|| {
                let status_line = snapshot.status_line();
                format!("{}: {}", snapshot.title(), status_line.as_deref().unwrap_or("not running"))
            })
        };
        let problems: Vec<_> = snapshots.iter().filter_map(problem).collect();
        let history = CrashHistory::default();
        let verdict = |snapshot: &ProgramSnapshot| {
            let diagnosis = Diagnosis::brief(snapshot, &history);
            let grave = diagnosis.findings.iter().filter(|it| it.kind.grade() == Grade::Unhealthy);
            let evidence = grave.flat_map(|it| it.evidence.iter().cloned()).collect();
            (!diagnosis.is_well)
                .then(|| (format!("{}: {}", snapshot.title(), diagnosis.summary), evidence))
        };
        let judged = snapshots
            .iter()
            .filter(|it| self.healthy && !is_panic_snapshot(it) && problem(it).is_none());
        let unhealthy = judged.filter_map(verdict).collect();
        let inputs = Inputs {
            snapshots: &snapshots,
            earlier: &earlier,
            falls_back_to_all_time: self.since.is_none(),
        };
        let outcomes = if !snapshots.is_empty() && problems.is_empty() {
            self.conditions.iter().map(|it| it.evaluate(&inputs)).collect()
        } else {
            Vec::new()
        };
        Attempt { snapshots, errors, problems, unhealthy, outcomes }
    }
}

impl Attempt {
    fn has_passed(&self) -> bool {
        !self.snapshots.is_empty()
            && self.problems.is_empty()
            && self.unhealthy.is_empty()
            && self.outcomes.iter().all(|it| matches!(it, Outcome::Holds | Outcome::Unproved(_)))
    }

    fn report(&self, conditions: &[Condition], console: &mut Console) -> anyhow::Result<()> {
        report_source_errors(console, &self.errors, !self.snapshots.is_empty());
        // An incomplete tree matters to a condition, but must not fail a liveness probe.
        if !conditions.is_empty() {
            for snapshot in &self.snapshots {
                snapshot.report(console);
            }
        }
        let fail = |console: &mut Console, headline: &str, details: &[String]| {
            console.note(Status::Unhealthy);
            console.paint(Style::Removed, "failed: ")?;
            writeln!(console, "{}", safe(headline))?;
            let rest = human::remainder(details.len().saturating_sub(MAX_LINES) as u64);
            for line in details.iter().take(MAX_LINES).chain(&rest) {
                writeln!(console, "  {}", safe(line))?;
            }
            anyhow::Ok(())
        };
        for problem in &self.problems {
            fail(console, problem, &[])?;
        }
        for (summary, evidence) in &self.unhealthy {
            fail(console, summary, evidence)?;
        }
        for (Condition { text, message, .. }, outcome) in conditions.iter().zip(&self.outcomes) {
            match (outcome, message) {
                (Outcome::Holds, _) => {}
                (Outcome::Fails(faults), Some(message)) => {
                    fail(console, &format!("{message} ({text})"), faults)?
                }
                (Outcome::Fails(faults), None) => fail(console, text, faults)?,
                (Outcome::NoMatch(no_match_message), _) => {
                    console.report(Status::NoMatch, no_match_message)
                }
                (Outcome::Unproved(omitted), _) => {
                    let omitted = human::grouped(*omitted);
                    let message = format!(
                        "{text}: the condition is not proved, because the program has left out \
                         {omitted} elements; raise the collection's limit in the program"
                    );
                    console.report(Status::Incomplete, message);
                }
            }
        }
        Ok(())
    }
}
