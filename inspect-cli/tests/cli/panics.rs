//! Caught panics are cheap, and the one that ends the program keeps a true tree.

use std::panic::{catch_unwind, resume_unwind};
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use inspect_core::{Slot, snapshot_on_panic};
use test_support::{Child, Role, RunDir, parse_json};

use crate::inspect;

/// Runs `main` on a thread of that name, and ends as it would.
#[track_caller]
fn program(run: &RunDir, main: fn()) -> Role {
    run.role(|| {
        std::panic::set_hook(Box::new(|_| {}));
        let outcome = thread::Builder::new().name("main".into()).spawn(main).unwrap().join();
        std::process::exit(if outcome.is_ok() { 0 } else { 101 });
    })
}

fn play(role: &Role) {
    Child::spawn(role.command().env("INSPECT_REFRESH", "off").stderr(Stdio::null())).wait();
}

/// The tree is so large that only one repeated panic is saved in ten seconds.
fn attach_ballast() -> impl Sized {
    "x".repeat(10 << 20).attach("ballast")
}

fn serve(request: u32) {
    panic!("bad request {request}");
}

fn serve_badly(requests: std::ops::Range<u32>) {
    requests.for_each(|request| assert!(catch_unwind(|| serve(request)).is_err()));
}

#[test]
fn a_burst_is_counted_and_only_its_first_panic_at_each_place_is_saved() {
    let run = RunDir::new();
    play(&program(&run, || {
        snapshot_on_panic();
        let _ballast = attach_ballast();
        serve_badly(0..100);
        assert!(catch_unwind(|| panic!("elsewhere")).is_err());
        serve_badly(100..200);
    }));
    let message = |file: &PathBuf| {
        Some(Snapshot::open(file).unwrap().get("panic/message")?.as_str()?.to_owned())
    };
    assert_eq!(
        Vec::from_iter(run.files().iter().filter_map(message)),
        ["bad request 0", "elsewhere"]
    );
    let why = &parse_json(inspect(&run, "why --json").stdout.as_bytes())[0];
    assert_eq!(why["last_panic"]["count"], 201);
    assert_eq!(why["last_panic"]["message"], "bad request 199");
    assert_eq!(why["earlier_panics"].as_array().unwrap().len(), 2);
}

#[test]
fn the_panic_that_ends_the_program_is_saved_after_a_burst_at_the_same_place() {
    let run = RunDir::new();
    let on_main = program(&run, || {
        snapshot_on_panic();
        let _ballast = attach_ballast();
        serve_badly(0..100);
        let _phase = "late".attach("phase");
        serve(100);
    });
    let passed_on = program(&run, || {
        snapshot_on_panic();
        let _ballast = attach_ballast();
        serve_badly(0..100);
        let _phase = "late".attach("phase");
        resume_unwind(thread::spawn(|| serve(100)).join().unwrap_err());
    });
    let with_no_drop = program(&run, || {
        snapshot_on_panic();
        std::mem::forget(attach_ballast());
        serve_badly(0..100);
        Inspected::leak("late".attach("phase"));
        serve(100);
    });
    let with_local_inspector = program(&run, || {
        let directory = std::env::var("INSPECT_DIR").unwrap();
        let inspector = Inspector::builder().name("app").directory(directory).build().unwrap();
        inspector.snapshot_on_panic();
        let _ballast = "x".repeat(10 << 20).attach_to(inspector.root(), "ballast");
        serve_badly(0..100);
        let _phase = "late".attach_to(inspector.root(), "phase");
        serve(100);
    });
    let after_a_harmless_one = program(&run, || {
        snapshot_on_panic();
        assert!(catch_unwind(|| panic!("harmless")).is_err());
        let _phase = "late".attach("phase");
        resume_unwind(thread::spawn(|| serve(100)).join().unwrap_err());
    });
    for role in [on_main, passed_on, with_no_drop, with_local_inspector, after_a_harmless_one] {
        play(&role);
        let last = run.files().pop().unwrap();
        let get = |path| inspect(&run, &format!("get {} {path}", last.display())).stdout;
        assert_eq!([get("panic/message"), get("phase")], ["bad request 100\n", "late\n"]);
    }
}

#[test]
fn panics_during_the_shutdown_do_not_displace_the_one_that_caused_it() {
    /// Dropping it makes other threads panic, in more places than the run directory keeps files for.
    struct Workers;
    impl Drop for Workers {
        fn drop(&mut self) {
            let workers: [fn(); 6] = [
                || panic!("closed"),
                || panic!("closed"),
                || panic!("closed"),
                || panic!("closed"),
                || panic!("closed"),
                || serve(999),
            ];
            workers.into_iter().for_each(|worker| assert!(thread::spawn(worker).join().is_err()));
        }
    }
    fn fail_after(burst: u32) {
        snapshot_on_panic();
        let _ballast = attach_ballast();
        serve_badly(0..burst);
        let _workers = Workers;
        let _phase = "late".attach("phase");
        serve(100);
    }
    let run = RunDir::new();
    let saved_at_once = program(&run, || fail_after(0));
    let rate_limited = program(&run, || fail_after(100));
    let with_no_drop_before = program(&run, || {
        snapshot_on_panic();
        let _phase = "late".attach("phase");
        let _workers = Workers;
        serve(100);
    });
    play(&with_no_drop_before);
    let message =
        |file: &PathBuf| Some(Snapshot::open(file).unwrap().get("panic/message")?.to_string());
    assert!(run.files().iter().filter_map(message).any(|message| message == "bad request 100"));
    for role in [saved_at_once, rate_limited] {
        play(&role);
        let last = run.files().pop().unwrap();
        let get = |path| inspect(&run, &format!("get {} {path}", last.display())).stdout;
        assert_eq!([get("panic/message"), get("phase")], ["bad request 100\n", "late\n"]);
    }
}

#[test]
fn live_values_are_refreshed_for_a_panic_or_say_how_long_before_it_they_were_read() {
    /// It keeps the refresher from getting any further.
    struct Stuck;
    impl Inspect for Stuck {
        fn mirror(&self, _: Slot<'_>) {
            while thread::current().name() == Some("inspect-refresh") {
                thread::park();
            }
        }
    }
    fn fail(other: impl Inspect + Send + Sync + 'static) {
        let current = Arc::new(Mutex::new("innocent"));
        Live::leak((other, Arc::clone(&current)).attach_live("state"));
        thread::sleep(Duration::from_millis(100));
        *current.lock().unwrap() = "culprit";
        panic!("bad request");
    }
    let run = RunDir::new();
    let unsaved = program(&run, || fail(()));
    let saved = program(&run, || (snapshot_on_panic(), fail(())).0);
    let stuck = program(&run, || (snapshot_on_panic(), fail(Stuck)).0);
    for (role, trees) in [(unsaved, 1), (saved, 2)] {
        play(&role);
        let text = inspect(&run, "show app").stdout;
        assert_eq!(text.matches("1 = culprit\n").count(), trees, "{text}");
    }
    play(&stuck);
    let text = inspect(&run, "show app").stdout;
    assert_eq!(text.matches("1 = innocent\n").count(), 2, "{text}");
    assert_eq!(text.matches(" before it ended)\n").count(), 2, "{text}");
}
