//! Builds the `inspect_*` metrics, which describe processes and their files rather than the
//! program's own values.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::identity::Source;
use super::samples::Aggregation::{Greatest, Least, Sum};
use super::samples::MetricFamily;
use super::samples::MetricKind::{Counter, Gauge};
use crate::labels;
use crate::platform::clock;
use crate::reader::{LockMode, Numeric, Snapshot, Stats};

/// Returns the metrics for one file's state and statistics. `source` is the snapshot's position in
/// the scrape.
pub(super) fn of_snapshot(snapshot: &Snapshot, source: usize) -> Vec<MetricFamily> {
    let process = snapshot.process();
    let mut families = Vec::new();
    let mut add = |name, kind, aggregation, value: Option<Numeric>, help| {
        let Some(value) = value else { return };
        let mut family =
            MetricFamily::built_in(Some(source), kind, name, help).aggregated_by(aggregation);
        family.add("", value);
        families.push(family);
    };
    let whole = |number: u64| Numeric::Integer(number.into());
    let stat = |get: fn(Stats) -> u64| snapshot.stats().map(get).map(whole);

    let is_up = process.map(|_| whole(snapshot.is_live().into()));
    add("up", Gauge, Sum, is_up, "Whether the program is running.");
    let started = process.map(|process| unix_seconds(process.started));
    add("start_time_seconds", Gauge, Greatest, started, "When the program started, since 1970.");
    let is_consistent = Some(whole(snapshot.is_consistent().into()));
    add(
        "consistent",
        Gauge,
        Least,
        is_consistent,
        "Whether the tree was read between two changes.",
    );
    let warnings = Some(whole(snapshot.warnings().len() as u64));
    add("warnings", Gauge, Sum, warnings, "Ways in which the tree is incomplete or damaged.");
    let missing = stat(|it| it.missing_values);
    add("missing_values", Gauge, Sum, missing, "Values that the file lacks for want of room.");
    let mut count = |name, get, help| add(name, Counter, Sum, stat(get), help);
    count(
        "failed_allocations",
        |it| it.failed_allocations,
        "How often a value found no room in the file.",
    );
    count(
        "overflows",
        |it| it.overflows,
        "How often a collection at its limit turned a child away.",
    );
    count(
        "truncations",
        |it| it.truncations,
        "How often a value was too deep or too large to show.",
    );
    count("rejected_writes", |it| it.rejected_writes, "Writes to an array that were out of range.");
    count("refresh_panics", |it| it.panics, "How often the refresh of a live value panicked.");
    families
}

fn unix_seconds(time: SystemTime) -> Numeric {
    Numeric::Double(time.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as f64 / 1000.0)
}

/// Returns the contention metrics of each lock that a thread has waited for, and whose path `keep`
/// accepts.
pub(super) fn of_locks(
    snapshot: &Snapshot,
    source: usize,
    keep: impl Fn(&[&str], &str) -> bool,
) -> [MetricFamily; 3] {
    let mut by_path = BTreeMap::<_, (u64, Duration, Duration)>::new();
    for lock in snapshot.locks().into_iter().filter(|lock| lock.waits > 0) {
        let Some(path) =
            lock.path.filter(|it| it.split_last().is_none_or(|(last, nodes)| keep(nodes, last)))
        else {
            continue;
        };
        let (waits, waited, longest) = by_path.entry(path.join("/")).or_default();
        let began = lock
            .waiters
            .iter()
            .filter(|it| it.mode != LockMode::Condition)
            .filter_map(|it| it.since);
        let present = began.min().and_then(|began| clock::now().duration_since(began).ok());
        *waits = waits.saturating_add(lock.waits);
        *waited = waited.saturating_add(lock.waited);
        *longest = present.unwrap_or_default().max(*longest);
    }
    let new = |kind, name, help| MetricFamily::built_in(Some(source), kind, name, help);
    let mut families = [
        new(Counter, "lock_waits", "How often a thread has found the lock taken."),
        new(Counter, "lock_wait_seconds", "How long those waits have taken that are over."),
        new(
            Gauge,
            "lock_longest_wait_seconds",
            "How long the oldest wait for the lock has lasted.",
        )
        .aggregated_by(Greatest),
    ];
    for (path, (waits, waited, longest)) in by_path {
        let seconds = |time: Duration| Numeric::Double(time.as_secs_f64());
        let values = [Numeric::Integer(waits.into()), seconds(waited), seconds(longest)];
        for (family, value) in families.iter_mut().zip(values) {
            family.add_labelled("", "path", &path, value);
        }
    }
    families
}

/// Returns the metrics for a verdict on one process. Each finding is given by its kind and its grade.
pub(super) fn of_verdict<'a>(
    source: usize,
    is_healthy: bool,
    findings: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> [MetricFamily; 2] {
    let new = |name, help| MetricFamily::built_in(Some(source), Gauge, name, help);
    let mut healthy =
        new("healthy", "Whether `inspect why` finds no evidence that the program is unhealthy.")
            .aggregated_by(Least);
    healthy.add("", Numeric::Integer(is_healthy.into()));
    let mut counts = BTreeMap::new();
    for finding in findings {
        *counts.entry(finding).or_insert(0) += 1;
    }
    let mut findings = new("findings", "The findings of `inspect why`.");
    for ((kind, grade), count) in counts {
        let mut labels = String::new();
        labels::push(&mut labels, "kind", kind);
        findings.add_labelled(&labels, "grade", grade, Numeric::Integer(count));
    }
    [healthy, findings]
}

/// Returns the time of each program's most recent crash.
pub(super) fn last_crashes(sources: &[Source]) -> MetricFamily {
    let mut by_program = BTreeMap::new();
    for (source, time) in sources.iter().filter_map(|source| Some((source, source.crashed?))) {
        by_program
            .entry(&source.program)
            .and_modify(|last| *last = time.max(*last))
            .or_insert(time);
    }
    let help = "When the last run that did not exit cleanly was last known alive, since 1970.";
    let mut family = MetricFamily::built_in(None, Gauge, "last_crash_time_seconds", help);
    for (program, time) in by_program {
        family.add_labelled("", "program", program, unix_seconds(time));
    }
    family
}

/// Counts the dead processes of each program, including those whose labels a newer process has
/// taken.
pub(super) fn dead_runs(sources: &[Source]) -> MetricFamily {
    let mut by_program = BTreeMap::new();
    for source in sources.iter().filter(|source| source.is_dead) {
        *by_program.entry(&source.program).or_insert(0) += 1;
    }
    let help = "Runs of the program that have ended, and whose files are still there.";
    let mut family = MetricFamily::built_in(None, Gauge, "dead_runs", help);
    for (program, dead) in by_program {
        family.add_labelled("", "program", program, Numeric::Integer(dead));
    }
    family
}

/// Returns a series for each source that could not be read, given its name and the reason.
pub(super) fn unread(sources: BTreeSet<(String, String)>) -> MetricFamily {
    let help = "A file, directory or program that should have been read, and was not.";
    let mut family = MetricFamily::built_in(None, Gauge, "unread", help);
    for (source, reason) in sources {
        let mut labels = String::new();
        labels::push(&mut labels, "source", &source);
        family.add_labelled(&labels, "reason", &reason, Numeric::Integer(1));
    }
    family
}
