//! Prints a [`Diagnosis`] as text that fits on about one screen, with the most important findings
//! first.

use std::io::{self, Write};
use std::time::SystemTime;

use serde::Serialize;

use crate::diagnosis::Diagnosis;
use crate::diagnosis::coverage::Coverage;
use crate::diagnosis::finding::{Finding, Kind};
use crate::diagnosis::system::System;
use crate::human::{self, ago};
use crate::terminal::console::{Console, Style};
use crate::terminal::escape::safe;

/// The usual limit on a section's lines, without `--verbose`.
const BRIEF: usize = 6;
/// The limit on the findings of one kind, without `--verbose`.
const FINDINGS_OF_A_KIND: usize = 3;

/// A heading and its lines. The web UI shows the same sections.
#[derive(Serialize)]
pub struct Section {
    heading: String,
    lines: Vec<String>,
}

/// Prints the summary and the findings. `has_coverage` asks for what was watched, if nothing was found.
/// Returns whether it printed more than one line.
pub fn write(
    console: &mut Console,
    diagnosis: &Diagnosis,
    is_verbose: bool,
    has_coverage: bool,
) -> io::Result<bool> {
    let Diagnosis { program, pid, summary, as_of, .. } = diagnosis;
    let pid = pid.map(|pid| format!(" (pid {pid})")).unwrap_or_default();
    let when = as_of.map(|time| {
        format!(", as of {} ({})", human::clock_time(time.0), ago(time.0, SystemTime::now()))
    });
    console.paint(
        Style::Heading,
        safe(&format!("{program}{pid}{}: {summary}", when.unwrap_or_default())),
    )?;
    if diagnosis.has_exited_cleanly && !is_verbose {
        if let Some(panic) = &diagnosis.panics.last_panic {
            write!(console, "; it survived a panic at {}", safe(&panic.location))?;
        }
        return writeln!(console).map(|()| false);
    }
    writeln!(console)?;
    let mut sections = sections(diagnosis, is_verbose);
    if is_verbose || (has_coverage && diagnosis.findings.is_empty()) {
        sections.extend(coverage(&diagnosis.coverage));
    }
    for Section { heading, lines } in &sections {
        writeln!(console)?;
        console.paint(Style::Node, heading)?;
        for line in lines {
            write!(console, "\n  {line}")?;
        }
        writeln!(console)?;
    }
    Ok(!sections.is_empty())
}

/// Collects sections, escaped for a terminal. Empty ones are left out.
struct Sections {
    all: Vec<Section>,
    is_verbose: bool,
}

impl Sections {
    /// Adds a section with up to `most` of `lines`. `omitted` more lines have been left out already.
    fn add_part(&mut self, heading: &str, lines: &[String], most: usize, omitted: usize) {
        let shown = if self.is_verbose { lines.len() } else { most.min(lines.len()) };
        let rest = human::remainder((lines.len() - shown + omitted) as u64);
        let lines: Vec<_> =
            lines[..shown].iter().chain(&rest).map(|line| safe(line).into_owned()).collect();
        if !lines.is_empty() {
            self.all.push(Section { heading: safe(heading).into_owned(), lines });
        }
    }

    fn add(&mut self, heading: &str, lines: impl Iterator<Item = String>, most: usize) {
        self.add_part(heading, &Vec::from_iter(lines), most, 0);
    }

    fn add_findings<'a>(&mut self, findings: impl Iterator<Item = &'a Finding>) {
        let findings: Vec<_> = findings.collect();
        for of_a_kind in findings.chunk_by(|a, b| a.kind == b.kind) {
            let kind = of_a_kind[0].kind;
            // The last panic matters as much as the first, and there are few.
            let is_whole = self.is_verbose || kind == Kind::Panic;
            let shown =
                if is_whole { of_a_kind.len() } else { of_a_kind.len().min(FINDINGS_OF_A_KIND) };
            for finding in &of_a_kind[..shown] {
                let (heading, most) = match kind {
                    // The summary has just given their headlines.
                    Kind::Death => ("How it ended", BRIEF),
                    Kind::Stop => ("Stopped", BRIEF),
                    Kind::Deadlock => (&*finding.headline, usize::MAX),
                    Kind::Panic | Kind::StuckLock => (&*finding.headline, 2 * BRIEF),
                    _ => (&*finding.headline, BRIEF),
                };
                self.add_part(heading, &finding.evidence, most, 0);
            }
            if shown < of_a_kind.len() {
                let heading = format!(
                    "{} more of this kind, which -v prints in full",
                    of_a_kind.len() - shown
                );
                let first_lines =
                    of_a_kind[shown..].iter().filter_map(|it| it.evidence.first().cloned());
                self.add(&heading, first_lines, FINDINGS_OF_A_KIND);
            }
        }
    }
}

/// Formats the findings as sections. For an unhealthy program, or with `is_verbose`, other facts follow that
/// may help to explain them.
pub fn sections(diagnosis: &Diagnosis, is_verbose: bool) -> Vec<Section> {
    let Diagnosis { findings, locks, tree, .. } = diagnosis;
    let now = diagnosis.now.0;
    let mut sections = Sections { all: Vec::new(), is_verbose };
    if diagnosis.is_well && !is_verbose {
        sections.add_findings(findings.iter());
        return sections.all;
    }
    // Waits and spans say where the program hung or died, so they come right after the findings that say so.
    let has_hang = findings.iter().any(|it| it.kind.is_hang());
    let leads = |it: &&Finding| if has_hang { it.kind.is_hang() } else { it.kind <= Kind::Panic };
    sections.add_findings(findings.iter().filter(leads));
    sections.add(
        "Locks that threads wait for",
        locks.other_awaited_locks().flat_map(|it| it.lines(now)),
        2 * BRIEF,
    );
    let spans = tree.open_spans.iter().map(|it| {
        let site = it.site.as_ref().map(|site| format!(" at {site}")).unwrap_or_default();
        format!("{}  {}{site}", ago(it.since.0, now), it.span)
    });
    sections.add_part("Oldest open spans", &Vec::from_iter(spans), BRIEF, tree.omitted_open_spans);
    sections.add_findings(findings.iter().filter(|it| !leads(it)));
    let old =
        tree.stale.iter().filter(|it| !it.is_stuck).map(|it| format!("{}: {}", it.path, it.reason));
    sections.add("Old or missing values", tree.warnings.iter().cloned().chain(old), BRIEF);
    let skipped = if is_verbose { 0 } else { tree.events.len().saturating_sub(BRIEF) };
    sections.add("Last events", tree.events[skipped..].iter().map(|it| it.line.clone()), BRIEF);
    if is_verbose {
        let lines = locks.contention.iter().map(|it| {
            let (waits, seconds) =
                (human::count(it.waits as usize, "wait"), human::rounded(it.waited_seconds));
            format!("{}: {waits}, {seconds} s in all", it.lock)
        });
        sections.add("Contention since the start", lines, BRIEF);
    }
    if let Some(system) = &diagnosis.system {
        sections.add(&system_heading(system), threads(system).into_iter(), BRIEF);
    }
    sections.all
}

fn coverage(
    Coverage { watched, not_watched, assumed_idle }: &Coverage,
) -> impl Iterator<Item = Section> {
    let width = not_watched.iter().map(|gap| gap.what.len()).max().unwrap_or(0);
    let gaps = not_watched.iter().map(|gap| format!("{:width$}  {}", gap.what, gap.fix)).collect();
    let watched = Vec::from_iter((!watched.is_empty()).then(|| watched.join("; ")));
    let idle = assumed_idle.iter().map(|lock| safe(lock).into_owned()).collect();
    [
        ("Watched", watched),
        ("Locks around receivers, assumed to be idle pools of workers", idle),
        ("Not watched, and the line of code that would add it", gaps),
    ]
    .into_iter()
    .filter(|(_, lines)| !lines.is_empty())
    .map(|(heading, lines)| Section { heading: heading.to_owned(), lines })
}

fn system_heading(system: &System) -> String {
    let cpu: f64 = system.threads.iter().map(|it| it.cpu_percent).sum();
    let memory = system
        .resident_bytes
        .map(|it| format!(", {} resident", human::size(it)))
        .unwrap_or_default();
    format!("{}, {cpu:.0}% of a core{memory}", human::count(system.threads.len(), "thread"))
}

fn threads(system: &System) -> Vec<String> {
    system
        .threads
        .iter()
        .map(|it| format!("{:>3}%  {:8}  {} ({})", it.cpu_percent, it.state, it.name, it.id))
        .collect()
}
