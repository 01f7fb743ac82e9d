//! Prints a [`Diagnosis`] as text that fits on about one screen, with the most important findings
//! first.

use std::io::{self, Write};
use std::time::SystemTime;

use serde::Serialize;

use crate::diagnosis::locks::{AwaitedLock, Link, LockUser};
use crate::diagnosis::system::System;
use crate::diagnosis::{Diagnosis, Panic};
use crate::human::{self, ago};
use crate::terminal::console::{Console, Style};
use crate::terminal::escape::safe;

/// The usual limit on a section's lines, without `--verbose`.
const BRIEF: usize = 6;

/// A heading and its lines. The web UI shows the same sections.
#[derive(Serialize)]
pub struct Section {
    heading: String,
    lines: Vec<String>,
}

pub fn write(console: &mut Console, diagnosis: &Diagnosis, is_verbose: bool) -> io::Result<()> {
    let Diagnosis { program, pid, summary, tree, now, .. } = diagnosis;
    let pid = pid.map(|pid| format!(" (pid {pid})")).unwrap_or_default();
    console.paint(Style::Heading, safe(&format!("{program}{pid}: {summary}")))?;
    if diagnosis.is_well && !is_verbose {
        let span = tree.open_spans.first().map(|it| {
            format!("; its oldest open span is {}, from {}", it.span, ago(it.since.0, now.0))
        });
        let panic = diagnosis
            .last_panic
            .as_ref()
            .map(|it| format!("; it survived a panic at {}", it.location));
        return writeln!(console, "{}", safe(&panic.into_iter().chain(span).collect::<String>()));
    }
    writeln!(console)?;
    for Section { heading, lines } in sections(diagnosis, is_verbose) {
        writeln!(console)?;
        console.paint(Style::Node, heading)?;
        for line in &lines {
            write!(console, "\n  {line}")?;
        }
        writeln!(console)?;
    }
    Ok(())
}

/// Formats the findings as sections, escaped for a terminal. Empty sections are left out.
pub fn sections(diagnosis: &Diagnosis, is_verbose: bool) -> Vec<Section> {
    let Diagnosis { locks, tree, .. } = diagnosis;
    let now = diagnosis.now.0;
    let mut sections = Vec::new();
    let mut add = |heading: &str, lines: Vec<String>, most: usize| {
        let shown = if is_verbose { lines.len() } else { most.min(lines.len()) };
        let rest = human::remainder((lines.len() - shown) as u64);
        let lines: Vec<_> =
            lines[..shown].iter().chain(&rest).map(|line| safe(line).into_owned()).collect();
        if !lines.is_empty() {
            sections.push(Section { heading: safe(heading).into_owned(), lines });
        }
    };
    for deadlock in &locks.deadlocks {
        let heading = format!(
            "Deadlock of {}, since {}",
            human::count(deadlock.cycle.len(), "thread"),
            ago(deadlock.since.0, now)
        );
        add(&heading, deadlock.cycle.iter().flat_map(link).collect(), usize::MAX);
    }
    for panic in diagnosis.earlier_panics.iter().chain(&diagnosis.last_panic) {
        add(&panic_heading(panic, now), panic_lines(panic), 2 * BRIEF);
    }
    add(
        "Locks that threads wait for",
        locks.awaited_locks.iter().flat_map(|it| awaited(it, now)).collect(),
        2 * BRIEF,
    );
    let spans = tree
        .open_spans
        .iter()
        .map(|it| format!("{}  {}{}", ago(it.since.0, now), it.span, at(&it.site)));
    add("Oldest open spans", spans.collect(), BRIEF);
    add(
        "Unhealthy",
        tree.unhealthy.iter().map(|it| format!("{}: {}", it.path, it.message)).collect(),
        BRIEF,
    );
    let stale = tree.stale.iter().map(|it| format!("{}: {}", it.path, it.reason));
    add("Stale or missing", tree.warnings.iter().cloned().chain(stale).collect(), BRIEF);
    let skipped = if is_verbose { 0 } else { tree.events.len().saturating_sub(BRIEF) };
    add("Last events", tree.events[skipped..].iter().map(|it| it.line.clone()).collect(), BRIEF);
    if is_verbose {
        let lines = locks.contention.iter().map(|it| {
            let (waits, seconds) =
                (human::count(it.waits as usize, "wait"), human::rounded(it.waited_seconds));
            format!("{}: {waits}, {seconds} s in all", it.lock)
        });
        add("Contention since the start", lines.collect(), BRIEF);
    }
    if let Some(system) = &diagnosis.system {
        add(&system_heading(system), threads(system), BRIEF);
    }
    sections
}

fn at(site: &Option<String>) -> String {
    site.as_ref().map(|site| format!(" at {site}")).unwrap_or_default()
}

fn thread(user: &LockUser) -> String {
    match (user.thread.as_str(), user.thread_id) {
        ("", Some(id)) => format!("thread {id}"),
        ("", None) => "a thread".to_owned(),
        (name, Some(id)) => format!("{name} ({id})"),
        (name, None) => name.to_owned(),
    }
}

fn link(Link { waiter, lock, blocker, blocker_holds }: &Link) -> [String; 2] {
    let wants = if waiter.is_reader { "to read" } else { "for" };
    let has = match (blocker_holds, blocker.is_reader) {
        (true, false) => format!("which {} took", thread(blocker)),
        (true, true) => format!("which {} began to read", thread(blocker)),
        (false, _) => format!("behind {}, which asked to write", thread(blocker)),
    };
    [
        format!("{} waits {wants} {lock}{},", thread(waiter), at(&waiter.site)),
        format!("    {has}{}", at(&blocker.site)),
    ]
}

fn awaited(AwaitedLock { lock, holders, waiters }: &AwaitedLock, now: SystemTime) -> Vec<String> {
    let holds = |it: &LockUser| {
        format!(
            "{lock} is {} by {}{}",
            if it.is_reader { "being read" } else { "held" },
            thread(it),
            at(&it.site)
        )
    };
    let unknown = holders.is_empty().then(|| format!("{lock} has no known holder"));
    let waits = |it: &LockUser| {
        let since =
            it.since.map(|since| format!(", since {}", ago(since.0, now))).unwrap_or_default();
        format!("    {} waits{}{since}", thread(it), at(&it.site))
    };
    holders.iter().map(holds).chain(unknown).chain(waiters.iter().map(waits)).collect()
}

fn panic_heading(panic: &Panic, now: SystemTime) -> String {
    let which = match panic.count {
        Some(count @ 2..) => format!("Last of {count} panics"),
        _ => "Panic".to_owned(),
    };
    let when = panic.time.map(|time| format!(", {}", ago(time.0, now))).unwrap_or_default();
    format!("{which}, in thread {} at {}{when}", panic.thread, panic.location)
}

/// Returns the panic's message and its backtrace, without the frames of the panic machinery itself.
fn panic_lines(panic: &Panic) -> Vec<String> {
    let frames: Vec<_> = panic.backtrace.iter().flat_map(|it| it.lines()).collect();
    let machinery =
        frames.iter().rposition(|it| it.contains("core::panicking::")).map_or(0, |at| at + 1);
    let own =
        frames[machinery..].iter().copied().skip_while(|it| it.trim_start().starts_with("at "));
    let lines = panic.message.split('\n').chain(own);
    lines.map(str::to_owned).collect()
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
