//! The series that are about files rather than in them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::UNIX_EPOCH;

use super::identity::Source;
use super::samples::Fold::{Greatest, Least, Sum};
use super::samples::Kind::{Counter, Gauge};
use super::samples::MetricFamily;
use crate::labels;
use crate::reader::{Numeric, Snapshot, Stats};

pub(super) fn of_snapshot(snapshot: &Snapshot, source: usize) -> Vec<MetricFamily> {
    let (process, mut families) = (snapshot.process(), Vec::new());
    let mut add = |name, kind, fold, value: Option<Numeric>, help| {
        let Some(value) = value else { return };
        let mut family = MetricFamily::built_in(Some(source), kind, name, help).folded_by(fold);
        family.add("", value);
        families.push(family);
    };
    let whole = |number: u64| Numeric::Integer(number.into());
    let stat = |get: fn(Stats) -> u64| snapshot.stats().map(get).map(whole);

    let is_up = process.map(|_| whole(snapshot.is_live().into()));
    add("up", Gauge, Sum, is_up, "Whether the program is running.");
    let started = process.and_then(|process| process.started.duration_since(UNIX_EPOCH).ok());
    let started = started.map(|since| Numeric::Double(since.as_millis() as f64 / 1000.0));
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

/// Every source counts here, also one that has given its labels up to a successor.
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
