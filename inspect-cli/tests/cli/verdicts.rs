//! Every command gives the same verdict, and gives it only on evidence.

use std::collections::BTreeSet;
use std::process::Stdio;
use std::time::{Duration, Instant};

use inspect_core::prelude::*;
use rustix::process::Signal;
use serde_json::Value;
use test_support::{Child, Role, RunDir, eventually, parse_json, say, stay};

use crate::serve::{Served, request};
use crate::staged::{self, Staged};
use crate::top::Terminal;
use crate::{INSPECT, Output, inspect, server};

/// The role of any staged program, which it chooses by its own name.
fn staged_role(run: &RunDir) -> Role {
    run.role(|| {
        let name = std::env::args().next().unwrap();
        (staged::all().find(|it| it.name == name).unwrap().start)();
        stay();
    })
}

fn start<'a>(run: &RunDir, programs: impl IntoIterator<Item = &'a Staged>) -> Vec<Child> {
    let role = staged_role(run);
    programs
        .into_iter()
        .map(|it| Child::start(role.command_named(it.name).stderr(Stdio::null())))
        .collect()
}

fn json(run: &RunDir, arguments: &str) -> Value {
    parse_json(inspect(run, arguments).stdout.as_bytes())
}

fn entry<'a>(list: &'a Value, key: &str, name: &str) -> &'a Value {
    list.as_array()
        .unwrap()
        .iter()
        .find(|it| it[key] == name)
        .unwrap_or_else(|| panic!("{name} in {list}"))
}

impl Staged {
    /// Whether these are the right kinds of finding. `why` alone may also see a thread spin.
    fn accepts<'a>(&self, kinds: impl IntoIterator<Item = &'a str>) -> bool {
        let kinds: BTreeSet<_> = kinds.into_iter().collect();
        match self.finding {
            None => kinds.is_empty(),
            Some(kind) => {
                kinds == [kind.trim_end_matches('?')].into()
                    || (kind.ends_with('?') && kinds.is_empty())
            }
        }
    }

    fn is_listed_rightly(&self, list: &Value) -> bool {
        let entry = entry(list, "name", self.name);
        let kinds = entry["findings"].as_array().unwrap().iter().map(|it| it.as_str().unwrap());
        entry["is_well"] == self.is_well && self.accepts(kinds)
    }
}

fn wait_for_findings(run: &RunDir) {
    let mut last = Vec::new();
    eventually("every program to get its findings", || {
        std::thread::sleep(Duration::from_millis(300));
        let list = json(run, "list --json");
        let wrong: Vec<_> =
            staged::all().filter(|it| !it.is_listed_rightly(&list)).map(|it| it.name).collect();
        if wrong != last {
            println!("not yet right: {wrong:?}");
            last.clone_from(&wrong);
        }
        wrong.is_empty().then_some(())
    });
}

#[test]
fn every_command_agrees_on_each_incident_and_on_its_healthy_twin() {
    let run = RunDir::new();
    let children = start(&run, staged::all());
    wait_for_findings(&run);
    let served = Served::start(&run);
    let get = |line| request(&served.address, line).unwrap().1;
    let (why, metrics, page) =
        (json(&run, "why --json"), get("GET /metrics"), get("GET /page.json"));
    let page = parse_json(page.as_bytes());
    inspect(&run, "record -o history -c 1");
    let recorded = json(&run, "why history --json");
    std::thread::scope(|scope| {
        for (it, child) in staged::all().zip(&children) {
            let (name, pid) = (it.name, child.id());
            for diagnosis in [&why, &recorded].map(|all| entry(all, "program", name)) {
                let findings = diagnosis["findings"].as_array().unwrap();
                assert!(
                    it.accepts(findings.iter().map(|it| it["kind"].as_str().unwrap())),
                    "{diagnosis}"
                );
                assert!(
                    findings.iter().all(
                        |it| it["evidence"][0].is_string() && it["since_unix_seconds"].is_f64()
                    )
                );
                assert_eq!(diagnosis["is_well"], it.is_well, "{name}");
            }
            let labels = format!("program=\"{name}\",pid=\"{pid}\"");
            assert!(
                metrics
                    .contains(&format!("inspect_healthy{{{labels}}} {}\n", u8::from(it.is_well))),
                "{name}"
            );
            let exported = metrics
                .lines()
                .filter(|line| line.starts_with(&format!("inspect_findings{{{labels}")));
            assert!(
                it.accepts(exported.map(|line| line.split('"').nth(5).unwrap())),
                "{name} in {metrics}"
            );
            let mut cards = page["moments"][0]["programs"].as_array().unwrap().iter();
            assert_eq!(
                cards.find(|card| card["pid"] == pid).unwrap()["is_well"],
                it.is_well,
                "{name}"
            );
            let run = &run;
            scope.spawn(move || {
                let codes = [format!("why {name}"), format!("assert {name} --healthy")]
                    .map(|it| inspect(run, &it).code);
                assert_eq!(codes, [if it.is_well { 0 } else { 4 }; 2], "{name}");
            });
        }
    });
    // A cycle is proved, so it fails any assertion.
    inspect(&run, "assert condvar_cycle count(*)>=0").complaint(4, "");

    drop(children);
    let after_the_kill = json(&run, "why --json");
    for name in ["own_cycle", "condvar_cycle", "std_stuck", "workers_blocked", "health_failed"] {
        let [before, after] =
            [&why, &after_the_kill].map(|all| &entry(all, "program", name)["findings"]);
        assert_eq!(
            (&after[0]["kind"], &after[1]["kind"]),
            (&"death".into(), &before[0]["kind"]),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs tmux"]
fn top_gives_the_same_verdicts() {
    let run = RunDir::new();
    let chosen = ["own_stuck", "own_busy", "channel_full"];
    let _children = start(&run, staged::all().filter(|it| chosen.contains(&it.name)));
    Terminal::open(&run, "", "top")
        .shows(&["hung since", "worth a look: a full channel"], &["no sign of"]);
}

/// `HEALTHY_SECONDS` makes it last longer.
#[test]
#[ignore = "keeps every processor busy"]
fn healthy_programs_on_an_overloaded_machine_are_never_unhealthy() {
    let run = RunDir::new();
    let hog = run.role(|| (staged::compute(true), stay()).1);
    let _healthy = start(&run, staged::all().filter(|it| it.is_well));
    let processors = std::thread::available_parallelism().unwrap().get();
    let _hogs: Vec<_> = (0..processors * 4).map(|_| hog.start()).collect();
    let seconds = std::env::var("HEALTHY_SECONDS").map_or(20, |it| it.parse().unwrap());
    let (end, mut verdicts) = (Instant::now() + Duration::from_secs(seconds), 0);
    while Instant::now() < end {
        let output = inspect(&run, "why");
        assert_eq!(output.code, 0, "{output:?}");
        verdicts += 1;
    }
    println!("{verdicts} rounds of verdicts");
}

#[test]
fn a_lock_is_not_stuck_for_the_time_that_its_program_was_stopped() {
    let run = RunDir::new();
    let role = run.role(|| {
        let lock = inspect_core::sync::Mutex::new(0).attach_live("lock");
        std::thread::scope(|scope| {
            let _held = lock.lock();
            scope.spawn(|| drop(lock.lock()));
            stay();
        });
    });
    let child = role.start();
    std::thread::sleep(Duration::from_millis(200));
    child.signal(Signal::STOP);
    std::thread::sleep(Duration::from_millis(3200));
    child.signal(Signal::CONT);
    inspect(&run, "assert app --healthy").success();
    // The lock really is stuck, which shows once the program has had the time to release it.
    eventually("the finding", || (inspect(&run, "assert app --healthy").code == 4).then_some(()));
}

#[test]
#[ignore = "needs strace"]
fn a_program_under_a_tracer_is_not_stopped() {
    let run = RunDir::new();
    let role = run.role(|| {
        inspect_core::global();
        say("ready");
        // The test harness keeps the main thread asleep, and that is the one whose state counts.
        test_support::fork(|| {
            inspect_core::global().republish().unwrap();
            let started = Instant::now();
            while started.elapsed() < Duration::from_secs(3) {
                std::thread::yield_now();
            }
        });
        stay();
    });
    let _child = Child::start(&mut role.command_under(&["strace", "-f", "-o", "/dev/null"]));
    eventually("the fork", || (run.files().len() == 2).then_some(()));
    for _ in 0..10 {
        assert!(!inspect(&run, "list").stdout.contains("stopped"));
    }
}

#[test]
fn a_thread_spins_only_if_nothing_moves() {
    let run = RunDir::new();
    let spinning = run.role(|| (staged::compute(false), stay()).1);
    let working = run.role(|| (staged::compute(true), stay()).1);
    let child = spinning.start();
    eventually("the finding", || {
        inspect(&run, "why").success().contains("a spinning thread").then_some(())
    });
    child.kill();
    let child = working.start();
    assert!(!inspect(&run, &format!("why {}", child.id())).stdout.contains("spinning"));
}

#[test]
fn recent_crashes_are_counted_with_their_cause_and_orderly_exits_are_not() {
    let run = RunDir::new();
    let finishing = run.role(|| drop(0.attach("done")));
    let crashing = run.role(|| {
        inspect_core::global();
        let _ = std::panic::catch_unwind(|| panic!("out of stock"));
        std::process::exit(101);
    });
    let running = server(&run);
    finishing.run();
    let child = running.start();
    assert!(inspect(&run, "why app").success().contains("no sign of trouble"));
    let crash = || Child::spawn(crashing.command().stderr(Stdio::null())).wait();
    (0..2).for_each(|_| _ = crash());
    let text = inspect(&run, &format!("why {}", child.id())).success();
    assert!(
        text.contains("\n2 other runs crashed")
            && text.contains("2 times, ")
            && text.contains("out of stock"),
        "{text}"
    );
    (0..4).for_each(|_| _ = crash());
    assert!(inspect(&run, "why app").complaint(0, "dead runs").contains("At least "));
    inspect(&run, "assert app --healthy").complaint(0, "dead runs");
}

#[test]
fn a_copy_and_a_recording_say_of_when_their_verdict_is() {
    let run = RunDir::new();
    let _child = server(&run).start();
    inspect(&run, "save app copy").success();
    inspect(&run, "record app -o history -c 1");
    let says_when =
        |source| inspect(&run, &format!("why {source}")).success().contains("), as of 20");
    assert_eq!(["copy", "history", "app"].map(says_when), [true, true, false]);
}

#[test]
fn a_running_program_is_shown_once_however_many_panics_it_has_survived() {
    let run = RunDir::new();
    let role = run.role(|| {
        inspect_core::snapshot_on_panic();
        let _served = 7.attach("served");
        let _ = std::panic::catch_unwind(|| panic!("bad request"));
        stay();
    });
    let _child = Child::start(role.command().stderr(Stdio::null()));
    let trees = |text: String| text.matches("served = 7").count();
    assert_eq!(trees(inspect(&run, "show app").complaint(0, "also has 1 panic snapshot")), 1);
    assert_eq!(trees(inspect(&run, "show app --dead").success()), 2);
    assert_eq!(inspect(&run, "show app --json").json().as_array().unwrap().len(), 2);
}

#[test]
fn verbose_leaves_out_no_span_and_no_event() {
    use tracing_subscriber::prelude::*;
    let run = RunDir::new();
    let role = run.role(|| {
        let log =
            inspect_core::tracing::FlightRecorder::new(100).with_open_spans(100).attach("log");
        tracing_subscriber::registry().with(log.clone()).init();
        let _open: Vec<_> = (0..50).map(|id| tracing::info_span!("connection", id)).collect();
        (0..50).for_each(|id| tracing::info!(id, "greeted"));
        stay();
    });
    let child = role.start();
    let text = inspect(&run, "why -v").success();
    assert_eq!(["connection{", "greeted"].map(|it| text.matches(it).count()), [50, 50]);
    child.kill();
    assert!(inspect(&run, "why").complaint(4, "").contains("… and 44 more"));
}

#[test]
#[ignore = "needs root, for a pid namespace"]
fn a_sidecar_finds_a_stop_by_the_heartbeat() {
    let run = RunDir::new();
    let role = run.role(|| (1.attach_live("live"), stay()).1);
    let (stopped, _running) = (role.start(), Child::start(&mut role.command_named("twin")));
    let from_sidecar = |name| {
        let mut command = std::process::Command::new("unshare");
        Output::of(
            command
                .args(["-pf", "--mount-proc", INSPECT, "why", name])
                .env("INSPECT_DIR", run.path()),
        )
    };
    from_sidecar("app").success();
    // The refresher is asleep again soon after it has answered.
    std::thread::sleep(Duration::from_millis(100));
    stopped.signal(Signal::STOP);
    eventually("the stop", || {
        from_sidecar("app").stdout.contains("): stopped about").then_some(())
    });
    from_sidecar("twin").success();
}

#[test]
#[ignore = "needs faketime"]
fn setting_the_clock_makes_no_wait_long_and_no_value_old() {
    let run = RunDir::new();
    let role = run.role(|| {
        let _live = std::sync::Mutex::new(1).attach_live("live");
        say("ready");
        stay();
    });
    // To this writer, the reader's clock has been set ahead by a day.
    let _child = Child::start(&mut role.command_under(&[
        "faketime",
        "-m",
        "--exclude-monotonic",
        "-f",
        "-1d",
    ]));
    assert!(inspect(&run, "why").success().contains("no sign of trouble"));
    assert!(inspect(&run, "show").success().ends_with("live = 1\n"));
}
