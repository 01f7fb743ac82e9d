//! A diagnosis for people: one screen, with the most telling first.

use std::io::{self, Write};

use crate::diagnosis::locks::{AwaitedLock, Link, Party};
use crate::diagnosis::system::System;
use crate::diagnosis::{Diagnosis, Panic};
use crate::human::{self, ago};
use crate::terminal::console::{Console, Style};
use crate::terminal::escape::safe;

/// A section's lines, unless all are asked for.
const BRIEF: usize = 6;

pub fn write(console: &mut Console, diagnosis: &Diagnosis, is_verbose: bool) -> io::Result<()> {
    let Diagnosis { program, pid, summary, locks, tree, .. } = diagnosis;
    let pid = pid.map(|pid| format!(" (pid {pid})")).unwrap_or_default();
    console.paint(Style::Heading, safe(&format!("{program}{pid}: {summary}")))?;
    if diagnosis.is_well && !is_verbose {
        let span = tree
            .open_spans
            .first()
            .map(|it| format!("; its oldest open span is {}, from {}", it.span, ago(it.since.0)));
        let panic = diagnosis
            .last_panic
            .as_ref()
            .map(|it| format!("; it survived a panic at {}", it.location));
        return writeln!(console, "{}", safe(&panic.into_iter().chain(span).collect::<String>()));
    }
    writeln!(console)?;
    let mut section = |heading: &str, lines: Vec<String>, most: usize| {
        if lines.is_empty() {
            return Ok(());
        }
        let shown = if is_verbose { lines.len() } else { most.min(lines.len()) };
        writeln!(console)?;
        console.paint(Style::Node, safe(heading))?;
        let rest = human::remainder((lines.len() - shown) as u64);
        lines[..shown]
            .iter()
            .chain(&rest)
            .try_for_each(|line| write!(console, "\n  {}", safe(line)))?;
        writeln!(console)
    };
    for deadlock in &locks.deadlocks {
        let heading = format!(
            "Deadlock of {}, since {}",
            human::count(deadlock.cycle.len(), "thread"),
            ago(deadlock.since.0)
        );
        section(&heading, deadlock.cycle.iter().flat_map(link).collect(), usize::MAX)?;
    }
    for panic in diagnosis.earlier_panics.iter().chain(&diagnosis.last_panic) {
        section(&panic_heading(panic), panic_lines(panic), 2 * BRIEF)?;
    }
    section(
        "Locks that threads wait for",
        locks.awaited_locks.iter().flat_map(awaited).collect(),
        2 * BRIEF,
    )?;
    let spans = tree
        .open_spans
        .iter()
        .map(|it| format!("{}  {}{}", ago(it.since.0), it.span, at(&it.site)));
    section("Oldest open spans", spans.collect(), BRIEF)?;
    section(
        "Unhealthy",
        tree.unhealthy.iter().map(|it| format!("{}: {}", it.path, it.message)).collect(),
        BRIEF,
    )?;
    let stale = tree.stale.iter().map(|it| format!("{}: {}", it.path, it.reason));
    section("Stale or missing", tree.warnings.iter().cloned().chain(stale).collect(), BRIEF)?;
    let skipped = if is_verbose { 0 } else { tree.events.len().saturating_sub(BRIEF) };
    section(
        "Last events",
        tree.events[skipped..].iter().map(|it| it.line.clone()).collect(),
        BRIEF,
    )?;
    if is_verbose {
        let lines = locks.contention.iter().map(|it| {
            format!(
                "{}: {}, {} s in all",
                it.lock,
                human::count(it.waits as usize, "wait"),
                human::rounded(it.waited_seconds)
            )
        });
        section("Contention since the start", lines.collect(), BRIEF)?;
    }
    diagnosis.system.as_ref().map_or(Ok(()), |it| section(&system_heading(it), threads(it), BRIEF))
}

fn at(site: &Option<String>) -> String {
    site.as_ref().map(|site| format!(" at {site}")).unwrap_or_default()
}

fn thread(party: &Party) -> String {
    match (party.thread.as_str(), party.thread_id) {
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

fn awaited(AwaitedLock { lock, holders, waiters }: &AwaitedLock) -> Vec<String> {
    let holds = |it: &Party| {
        format!(
            "{lock} is {} by {}{}",
            if it.is_reader { "being read" } else { "held" },
            thread(it),
            at(&it.site)
        )
    };
    let unknown = holders.is_empty().then(|| format!("{lock} has no known holder"));
    let waits = |it: &Party| {
        let since = it.since.map(|since| format!(", since {}", ago(since.0))).unwrap_or_default();
        format!("    {} waits{}{since}", thread(it), at(&it.site))
    };
    holders.iter().map(holds).chain(unknown).chain(waiters.iter().map(waits)).collect()
}

fn panic_heading(panic: &Panic) -> String {
    let which = match panic.count {
        Some(count @ 2..) => format!("Last of {count} panics"),
        _ => "Panic".to_owned(),
    };
    let when = panic.time.map(|time| format!(", {}", ago(time.0))).unwrap_or_default();
    format!("{which}, in thread {} at {}{when}", panic.thread, panic.location)
}

/// The backtrace starts below the frames of the panic's own machinery.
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
