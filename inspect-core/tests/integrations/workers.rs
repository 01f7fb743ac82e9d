//! The labels of processes that come and go, and their sums.

use std::path::Path;

use inspect_core::prelude::*;
use inspect_core::prometheus::{Encoder, Syntax, Workers};
use inspect_core::reader::{Snapshot, programs_under};
use test_support::{Child, RunDir, fork, listen, say};

#[derive(Inspect)]
struct State {
    hits: Counter,
    queued: IntProperty,
    sizes: Summed<Histogram<Linear>>,
}

fn state(hits: u64, buckets: usize) -> State {
    let sizes = Summed::new(Histogram::linear(0, 10, buckets));
    let state = State { hits: Counter::new(), queued: IntProperty::new(2), sizes };
    state.hits.add(hits);
    state.sizes.record(5);
    state
}

/// All have this process's pid, as the first processes of several containers do.
fn worker(directory: &Path, hits: u64, buckets: usize) -> Inspected<State> {
    let inspector = Inspector::builder().name("app").directory(directory).build().unwrap();
    state(hits, buckets).attach_to(&inspector.root().flat(), "state")
}

fn snapshots(directory: &Path) -> Vec<Snapshot> {
    programs_under(directory).programs.iter().map(|it| Snapshot::open(it.path()).unwrap()).collect()
}

fn scrape(encoder: &mut Encoder, snapshots: &[Snapshot], prefixes: &[&str]) -> Vec<String> {
    snapshots.iter().for_each(|snapshot| encoder.add(snapshot, ""));
    let text =
        encoder.scrape(Syntax::Text).replace(&format!(",pid=\"{}\"", std::process::id()), "");
    let wanted = text.lines().filter(|line| prefixes.iter().any(|it| line.starts_with(it)));
    wanted.map(|line| line.replace("program=\"app\"", "")).collect()
}

/// Runs in a process of its own, since another test's child could keep a dead worker's file locked.
#[track_caller]
fn alone(test: impl FnOnce(&Path)) {
    let run = RunDir::new();
    run.role(|| test(run.path())).run();
}

#[test]
fn labels_depend_neither_on_the_dead_nor_on_order_and_a_successor_takes_them_over() {
    alone(|directory| {
        let expect = |workers, expected: &[&str]| {
            let mut all = snapshots(directory);
            for _ in 0..2 {
                let prefixes = ["hits", "inspect_up", "inspect_dead"];
                let mut lines = scrape(&mut Encoder::new().workers(workers), &all, &prefixes);
                lines.sort();
                assert_eq!(lines, expected);
                all.reverse();
            }
        };
        drop(worker(directory, 9, 1));
        let (first, _second) = (worker(directory, 1, 1), worker(directory, 2, 1));
        drop(first);
        let second = r#"hits_total{,duplicate_0="2"} 2"#;
        let (dead, up) = ("inspect_dead_runs{} 2", r#"inspect_up{,duplicate_0="2"} 1"#);
        expect(Workers::Pid, &[second, dead, up, "inspect_up{} 0"]);

        let _third = worker(directory, 3, 1);
        expect(Workers::Pid, &[second, "hits_total{} 3", dead, up, "inspect_up{} 1"]);
        let numbered = [
            r#"hits_total{,worker="1"} 3"#,
            r#"hits_total{,worker="2"} 2"#,
            dead,
            r#"inspect_up{,worker="1"} 1"#,
            r#"inspect_up{,worker="2"} 1"#,
        ];
        expect(Workers::Numbered, &numbered);
        expect(Workers::Summed, &["hits_total{} 5", dead, "inspect_up{} 2"]);
    });
}

#[test]
fn a_sum_of_counters_never_falls_and_counts_nothing_twice() {
    alone(|directory| {
        let mut encoder = Encoder::new().workers(Workers::Summed);
        let mut totals =
            |all: &[Snapshot]| scrape(&mut encoder, all, &["hits", "queued", "sizes_s"]).join(" ");
        let (first, second) = (worker(directory, 1, 1), worker(directory, 10, 1));
        assert_eq!(totals(&snapshots(directory)), "hits_total{} 11 queued{} 4 sizes_sum{} 10");
        assert_eq!(totals(&snapshots(directory)[..1]), "hits_total{} 11 queued{} 2 sizes_sum{} 10");
        second.hits.add(100);
        assert_eq!(totals(&snapshots(directory)), "hits_total{} 111 queued{} 4 sizes_sum{} 10");
        drop(second);
        let _third = worker(directory, 1000, 1);
        for round in 0..20 {
            let expected = format!("hits_total{{}} {} queued{{}} 4 sizes_sum{{}} 15", 1111 + round);
            assert_eq!(totals(&snapshots(directory)), expected);
            first.hits.inc();
        }
    });
}

#[test]
fn a_sum_of_histograms_has_the_buckets_that_all_have() {
    alone(|directory| {
        let _workers = [worker(directory, 0, 1), worker(directory, 0, 3)];
        assert_eq!(
            scrape(&mut Encoder::new().workers(Workers::Summed), &snapshots(directory), &["sizes"]),
            [
                r#"sizes_bucket{,le="9"} 2"#,
                r#"sizes_bucket{,le="+Inf"} 2"#,
                "sizes_sum{} 10",
                "sizes_count{} 2"
            ]
        );
    });
}

#[test]
fn a_summed_histogram_stays_cumulative_when_its_buckets_change_or_it_begins_again() {
    alone(|directory| {
        let mut encoder = Encoder::new().workers(Workers::Summed);
        let mut buckets = || {
            let lines = scrape(&mut encoder, &snapshots(directory), &["sizes_bucket"]);
            lines.iter().map(|line| line.rsplit(' ').next().unwrap()).collect::<Vec<_>>().join(" ")
        };
        let old = worker(directory, 0, 1);
        assert_eq!(buckets(), "1 1");
        drop(old);
        let mut new = worker(directory, 0, 2);
        new.sizes.record(5);
        assert_eq!(buckets(), "3 3 3");
        new.edit().sizes = state(0, 2).sizes;
        [15, 15].into_iter().for_each(|size| new.sizes.record(size));
        assert_eq!(buckets(), "4 6 6");
    });
}

#[test]
fn a_sum_has_what_the_dead_counted_after_the_last_scrape() {
    let run = RunDir::new();
    let role = run.role(|| {
        let state = state(100, 1).attach("state");
        loop {
            say("ready");
            listen();
            state.hits.add(50);
        }
    });
    let mut encoder = Encoder::new().workers(Workers::Summed);
    let mut total = || scrape(&mut encoder, &snapshots(run.path()), &["state_hits"]).concat();
    role.start().kill();
    let (mut first, _second) = (role.start(), role.start());
    assert_eq!(total(), "state_hits_total{} 200");
    first.step();
    first.kill();
    role.start().kill();
    (0..20).for_each(|_| assert_eq!(total(), "state_hits_total{} 350"));
}

#[test]
fn workers_that_are_forked_at_once_get_different_small_numbers() {
    const WORKERS: usize = 24;
    let run = RunDir::new();
    let server = run.role(|| {
        let _state = state(0, 1).attach("state");
        for _ in 0..WORKERS {
            fork(|| {
                inspect_core::global().republish().unwrap();
                say("ready");
                listen();
            });
        }
        listen();
    });
    let mut server = Child::spawn(&mut server.command());
    (0..WORKERS).for_each(|_| assert_eq!(server.hear(), "ready"));
    let numbers = snapshots(run.path()).into_iter().map(|it| it.process().unwrap().worker.unwrap());
    let numbers: std::collections::BTreeSet<_> = numbers.collect();
    assert!(
        numbers.len() == WORKERS + 1 && numbers.last() <= Some(&(2 * WORKERS as u32)),
        "{numbers:?}"
    );
}
