//! Programs that hang, and some that only seem to.

use std::sync::Barrier;
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use inspect_core::prelude::*;
use inspect_core::sync::{Condvar, Mutex, RwLock};
use inspect_core::tracing::FlightRecorder;
use rustix::process::Signal;
use serde_json::Value;
use test_support::{RunDir, eventually, parse_json, stay};
use tracing_subscriber::prelude::*;

use crate::inspect;

fn spawn<'s>(scope: &'s Scope<'s, '_>, name: &str, work: impl FnOnce() + Send + 's) {
    thread::Builder::new().name(name.to_owned()).spawn_scoped(scope, work).unwrap();
}

/// The diagnosis, once it has `key`.
#[track_caller]
fn finding(run: &RunDir, key: &str) -> Value {
    eventually(key, || {
        let output = inspect(run, "why app --json");
        let diagnosis = parse_json(output.stdout.as_bytes())[0].take();
        (output.code == 4 && !diagnosis[key][0].is_null()).then_some(diagnosis)
    })
}

/// Each thread of the one cycle, with the lock that it wants, sorted.
fn cycle(diagnosis: &Value) -> Vec<String> {
    let [deadlock] = &diagnosis["deadlocks"].as_array().unwrap()[..] else { panic!("{diagnosis}") };
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let link = |it: &Value| {
        [&it["waiter"]["thread"], &it["lock"], &it["blocker"]["thread"]].map(text).join(" ")
    };
    let mut links: Vec<_> = deadlock["cycle"].as_array().unwrap().iter().map(link).collect();
    links.sort();
    links
}

const TAKES_LINE: u32 = line!() + 9;

fn dine(philosophers: usize) {
    let forks: Vec<_> = (0..philosophers).map(Mutex::new).collect();
    let (forks, barrier) = (&forks.attach("forks"), &Barrier::new(philosophers));
    thread::scope(|scope| {
        for seat in 0..philosophers {
            spawn(scope, &format!("t{seat}"), move || {
                // These three lines are counted.
                let _left = forks[seat].lock();
                barrier.wait();
                let _right = forks[(seat + 1) % philosophers].lock();
            });
        }
        stay();
    });
}

#[test]
fn a_cycle_of_two_is_explained_while_it_lasts_and_after_sigkill() {
    let run = RunDir::new();
    let child = run.role(|| dine(2)).start();
    let diagnosis = finding(&run, "deadlocks");
    assert_eq!(cycle(&diagnosis), ["t0 forks/1 t1", "t1 forks/0 t0"]);
    assert_eq!(
        (&diagnosis["fate"], &diagnosis["state"]),
        (&"deadlocked".into(), &"running".into())
    );
    eventually("the list to say so", || {
        inspect(&run, "list").success().contains("deadlocked").then_some(())
    });
    let scrape = inspect(&run, "show --format prometheus").success();
    assert!(scrape.lines().any(
        |it| it.starts_with("inspect_lock_waits_total") && it.ends_with("path=\"forks/0\"} 1")
    ));

    child.kill();
    let text = inspect(&run, "why").complaint(4, "");
    let (takes, waits) = (
        format!("took at {}:{TAKES_LINE}\n", file!()),
        format!("at {}:{},\n", file!(), TAKES_LINE + 2),
    );
    assert!(
        text.contains("killed at an unknown time; last known alive")
            && text.contains("it was deadlocked"),
        "{text}"
    );
    assert_eq!([takes, waits].map(|it| text.matches(&it).count()), [2, 2], "{text}");
}

#[test]
fn a_cycle_of_three_and_a_thread_that_locks_twice_are_found() {
    let run = RunDir::new();
    let (three, one) = (run.role(|| dine(3)), run.role(|| dine(1)));
    let child = three.start();
    assert_eq!(
        cycle(&finding(&run, "deadlocks")),
        ["t0 forks/1 t1", "t1 forks/2 t2", "t2 forks/0 t0"]
    );
    child.kill();
    let _child = one.start();
    assert_eq!(cycle(&finding(&run, "deadlocks")), ["t0 forks/0 t0"]);
}

#[test]
fn a_cycle_of_a_reader_and_a_writer_is_found_also_through_a_shared() {
    let run = RunDir::new();
    let crossed = run.role(|| {
        let (locks, barrier) = ((RwLock::new(0), Shared::new(0)).attach("it"), Barrier::new(2));
        thread::scope(|scope| {
            spawn(scope, "a", || drop((locks.0.read(), barrier.wait(), locks.1.edit())));
            spawn(scope, "b", || drop((locks.1.read(), barrier.wait(), locks.0.write())));
            stay();
        });
    });
    let recursive = run.role(|| {
        let (lock, barrier) = (RwLock::new(0).attach("it"), Barrier::new(2));
        let until_writer_waits = || eventually("the writer", || lock.try_read().err().map(drop));
        thread::scope(|scope| {
            spawn(scope, "reader", || {
                drop((lock.read(), barrier.wait(), until_writer_waits(), lock.read()))
            });
            spawn(scope, "writer", || drop((barrier.wait(), lock.write())));
            stay();
        });
    });
    let child = crossed.start();
    assert_eq!(cycle(&finding(&run, "deadlocks")), ["a it/1 b", "b it/0 a"]);
    child.kill();
    let _child = recursive.start();
    assert_eq!(cycle(&finding(&run, "deadlocks")), ["reader it writer", "writer it reader"]);
}

#[test]
fn a_lock_held_across_a_sleep_is_no_deadlock_and_comes_with_all_else_that_is_wrong() {
    let run = RunDir::new();
    let role = run.role(|| {
        let log = FlightRecorder::new(8).with_open_spans(8).attach("log");
        tracing_subscriber::registry().with(log.clone()).init();
        drop(tracing::info_span!("closed"));
        let request =
            tracing::info_span!("request", id = 7, user = tracing::field::Empty).entered();
        let _query = tracing::info_span!("query");
        request.record("user", "a b");
        tracing::warn!(target: "db", attempt = 2, "slow\x1b");
        let health = inspect_core::Health::new().attach("health");
        health.set_unhealthy("lost the database");
        let (lock, barrier) = (Mutex::new(0).attach("db"), Barrier::new(2));
        thread::scope(|scope| {
            spawn(scope, "sleeper", || {
                drop((lock.lock(), barrier.wait(), thread::sleep(Duration::MAX)))
            });
            spawn(scope, "waiter", || drop((barrier.wait(), lock.lock())));
            stay();
        });
    });
    let _child = role.start();
    let diagnosis = finding(&run, "awaited_locks");
    assert_eq!(diagnosis["deadlocks"].to_string(), "[]");
    assert_eq!(diagnosis["open_spans"].as_array().unwrap().len(), 1);
    let (text, mut position) = (inspect(&run, "why app").complaint(4, ""), 0);
    let in_order = [
        ": hung since",
        "db is held by sleeper",
        "waiter (",
        r#"request{id=7 user="a b"}:query at"#,
        "health: lost the database",
        r#"WARN db: request: slow\u{1b} attempt=2 request.id=7 request.user="a b""#,
        "sleeping  sleeper",
    ];
    for wanted in in_order {
        position += text[position..].find(wanted).unwrap_or_else(|| panic!("{wanted} in {text}"));
    }
    assert!(!inspect(&run, "show --format prometheus").success().contains("open_spans"));
}

#[test]
fn a_well_program_is_told_what_is_not_watched_until_it_is_stopped() {
    let run = RunDir::new();
    let role = run.role(|| {
        let (lock, idle) = (Mutex::new(0).attach("queue"), Condvar::new());
        thread::scope(|scope| {
            spawn(scope, "idle", || drop(idle.wait_while(lock.lock().unwrap(), |_| true)));
            thread::sleep(Duration::from_millis(1200));
            stay();
        });
    });
    let child = role.start();
    let text = inspect(&run, "why").success();
    let (verdict, gaps) = text.split_once("Not watched").unwrap();
    let headline =
        format!("app (pid {}): running; no sign of trouble in what is watched\n", child.id());
    assert!(
        verdict.starts_with(&headline) && verdict.contains("lock holders and waiters"),
        "{text}"
    );
    assert!(gaps.contains("record_fatal_signals()") && !gaps.contains("sync::Mutex"), "{text}");
    child.signal(Signal::STOP);
    eventually("the stop", || inspect(&run, "why").stdout.contains("): stopped").then_some(()));
    inspect(&run, "why").complaint(4, "");
    assert_eq!(inspect(&run, "list --json").json()[0]["state"], "running");
}

/// `CONTENTION_SECONDS` makes it last longer.
#[test]
fn heavy_healthy_contention_is_never_a_deadlock() {
    let run = RunDir::new();
    let role = run.role(|| {
        let locks =
            ([(); 3].map(|()| Mutex::new(0)), RwLock::new(0), Shared::new(0)).attach_live("locks");
        let (mutexes, rw_lock, shared) = &*locks;
        thread::scope(|scope| {
            for seed in 0..8_usize {
                // Neighbours are taken in either order, so that rows read at two instants would show a cycle.
                spawn(scope, "busy", move || {
                    for round in seed.. {
                        let (first, second) =
                            (&mutexes[round % 3], &mutexes[(round + 1 + seed % 2) % 3]);
                        match round % 5 {
                            0 => drop((rw_lock.write(), first.lock(), second.lock())),
                            1 => drop((rw_lock.read(), shared.edit(), first.lock())),
                            2 => drop((rw_lock.read(), shared.read())),
                            _ => drop((first.lock(), second.try_lock())),
                        }
                    }
                });
            }
            stay();
        });
    });
    let _child = role.start();
    let seconds = std::env::var("CONTENTION_SECONDS").map_or(2, |it| it.parse().unwrap());
    let (end, mut waits) = (Instant::now() + Duration::from_secs(seconds), 0);
    while Instant::now() < end || waits == 0 {
        let diagnosis = parse_json(inspect(&run, "why --json").stdout.as_bytes())[0].take();
        assert!(diagnosis["deadlocks"][0].is_null() && diagnosis["fate"].is_null(), "{diagnosis}");
        waits = diagnosis["contention"][0]["waits"].as_u64().unwrap_or(0);
    }
}
