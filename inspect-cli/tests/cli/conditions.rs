//! `inspect assert`.

use std::fs;
use std::sync::Mutex;

use inspect_core::prelude::*;
use rustix::process::Signal;
use test_support::{Child, RunDir, eventually, stay};

use crate::{command, inspect, inspect_with, server};

fn code(run: &RunDir, condition: &str) -> i32 {
    inspect_with(run, &["assert", "app", condition, "--since", "10ms"]).code
}

#[test]
fn each_kind_of_condition_can_hold_fail_and_match_nothing() {
    let run = RunDir::new();
    let _child = server(&run).start();
    let cases = [
        (
            0,
            &[
                "server:phase == \"Serving\"",
                "server/phase != Draining",
                "server/routes/*/hits >= 3",
                "sum(**/hits) = 7",
                "rate(server/requests) == 0",
                "p99(server/latency) < 1",
            ][..],
        ),
        (
            4,
            &[
                "server/phase == Draining",
                "server/routes/*/hits > 3",
                "count(server/routes/*) < 2",
                "server/phase < 1",
                "server/cache == Serving",
                "p50(server/cache) < 1",
            ],
        ),
        (1, &["server/phsae == Serving", "count(server/ruotes/*) < 9", "sum(**/none) < 1"]),
        (2, &["server/phase", "server/cache < 2KiB"]),
    ];
    for (expected, conditions) in cases {
        conditions.iter().for_each(|it| assert_eq!(code(&run, it), expected, "{it}"));
    }
    // One value lies beyond the buckets, where nothing proves it small.
    let text = inspect_with(
        &run,
        &[
            "assert",
            "app",
            "p99(server/latency) < 1000",
            "p99(server/latency) >= 40",
            "p50(server/latency) < 20",
        ],
    )
    .complaint(4, "");
    assert_eq!(
        text,
        "failed: p99(server/latency) < 1000\n  p99(root/server:latency) ≥ 40 ms since the start\n"
    );

    fs::write(
        run.path().join("checks"),
        "# Health\r\nserver/note != \"a # b\"\r\nserver/requests > 9  # too quiet\r\n",
    )
    .unwrap();
    assert_eq!(
        inspect(&run, "assert app --file checks").complaint(4, ""),
        "failed: too quiet (server/requests > 9)\n  root/server:requests = 7\n"
    );
}

#[test]
fn the_dead_the_stopped_and_copies_fail_unless_they_are_allowed() {
    let run = RunDir::new();
    let child = server(&run).start();
    inspect(&run, "save app copy").success();
    child.signal(Signal::STOP);
    eventually("the stop", || (code(&run, "server/requests==7") == 4).then_some(()));
    child.kill();
    for (source, reason) in [("app", "exited): killed"), ("copy", "saved): saved ")] {
        assert!(
            inspect(&run, &format!("assert {source} server/requests==7"))
                .complaint(4, "")
                .contains(reason)
        );
        inspect(&run, &format!("assert {source} server/requests==7 --allow-dead")).success();
        inspect(&run, &format!("assert {source} rate(server/requests)<1 --allow-dead"))
            .complaint(4, "");
    }
}

#[test]
fn it_waits_for_a_program_and_for_its_values() {
    let run = RunDir::new();
    let waiting = Child::spawn(&mut command(
        &run,
        &["assert", "app", "--wait", "60s", "server/requests > 100"],
    ));
    let mut child = server(&run).start();
    inspect(&run, "assert app --wait 200ms server/requests>100").complaint(4, "");
    child.step();
    assert!(waiting.wait().success());
}

#[test]
fn collections_that_are_empty_cut_or_stale_never_pass_by_mistake() {
    let run = RunDir::new();
    let role = run.role(|| {
        let _none = Family::<u8, (u8,)>::new().attach("none");
        let _many = Mutex::new(vec![1; 500]).attach_live("many");
        let _some = [Vec::new(), vec![(1,)]].attach("some");
        let held: &Mutex<_> = Box::leak(Box::new(Mutex::new(vec![1])));
        let _held = (held.lock(), held.attach_live("held"));
        let _old = Mutex::new(vec![1]).attach("old");
        stay();
    });
    let _child = role.start();
    let codes = [
        "count(none/*) == 0",
        "sum(none/*/0) == 0",
        "count(many/*) == 500",
        "sum(many/*) < 200",
        "many/* < 1",
    ]
    .map(|it| code(&run, it));
    assert_eq!(codes, [0, 0, 0, 3, 4]);
    let codes = [
        "sum(many/4*) < 99",
        "many/400 < 2",
        "count(held/*) == 0",
        "sum(some/*/*/typo) == 0",
        "count(many/**) < 2",
    ];
    assert_eq!(codes.map(|it| code(&run, it)), [3, 3, 4, 1, 2]);
    inspect(&run, "assert app --no-refresh --since 1ms rate(old/0)<1").complaint(4, "");
    assert_eq!(inspect(&run, "get app none/*/0 --sum").success(), "0\n");
    inspect(&run, "app many --sort value").complaint(3, "the order lacks 400");
    inspect(&run, "get app many/* --sum").complaint(3, "the sum lacks");
    eventually("staleness", || (code(&run, "old/0 == 1") == 4).then_some(()));
    assert!(inspect(&run, "assert app count(old/*)==1").complaint(4, "").contains("is stale"));
}
