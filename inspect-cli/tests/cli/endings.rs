//! Each way in which a program can end.

#![allow(unsafe_code)]

use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use inspect_core::prelude::*;
use inspect_core::{keep_post_mortem, record_fatal_signals};
use rustix::process::{Resource, Rlimit, Signal, setrlimit};
use test_support::{Child, Role, RunDir, eventually, parse_json, say, stay};

use crate::inspect;

/// Runs a role to its end. Returns the signal that ended it, its standard error, and what `why` says.
fn outcome(run: &RunDir, role: &Role) -> (Option<i32>, String, String) {
    let output = role.command().stdin(Stdio::null()).output().unwrap();
    let why = inspect(run, "why app");
    assert_eq!(why.code == 0, output.status.success(), "{why:?}");
    (output.status.signal(), String::from_utf8(output.stderr).unwrap(), why.stdout)
}

fn publish() {
    setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) }).unwrap();
    inspect_core::global();
}

/// Ends as a panic in `main` does. A test's own thread is another.
fn as_main(main: impl FnOnce() + std::panic::UnwindSafe) {
    std::process::exit(if std::panic::catch_unwind(main).is_ok() { 0 } else { 101 });
}

#[test]
fn exits_panics_and_kills_are_told_apart_with_no_call() {
    let run = RunDir::new();
    let clean = run.role(|| {
        _ = std::panic::catch_unwind(|| {
            publish();
            panic!("caught");
        })
    });
    let failing = run.role(|| {
        publish();
        std::process::exit(3);
    });
    let panicking = run.role(|| {
        as_main(|| {
            publish();
            panic!("out of stock");
        })
    });
    let aborting = run.role(|| {
        publish();
        std::process::abort();
    });

    let text = outcome(&run, &clean).2;
    assert!(
        text.contains("exited normally ")
            && text.contains("survived a panic")
            && text.lines().count() == 1,
        "{text}"
    );
    assert!(outcome(&run, &failing).2.contains("exited with code 3 "));
    let listed = &inspect(&run, "list app --json").json()[0];
    assert_eq!(
        [&listed["state"], &listed["fate"], &listed["exit_code"]].map(ToString::to_string),
        ["\"exited\"", "\"exit\"", "3"]
    );
    let (_, errors, text) = outcome(&run, &panicking);
    assert!(
        errors.contains("out of stock")
            && text.contains("): panicked ")
            && text.contains("\n  out of stock\n"),
        "{text}"
    );
    assert!(outcome(&run, &aborting).2.contains("killed at an unknown time"));
    assert!(
        inspect(&run, "show app")
            .complaint(0, "dead runs")
            .contains("exited)\nkilled at an unknown time")
    );
    assert!(
        inspect(&run, "show -f prometheus")
            .success()
            .contains("\ninspect_last_crash_time_seconds{program=\"app\"} ")
    );
}

#[test]
fn with_a_thread_the_time_of_a_kill_is_known() {
    let run = RunDir::new();
    let child = run.role(|| (1.attach_live("live"), stay()).1).start();
    let life = || {
        inspect_core::reader::ReadOptions::new()
            .refresh(Default::default())
            .open(run.only_file())
            .unwrap()
            .life()
            .unwrap()
            .last_alive
    };
    let first = life();
    eventually("a heartbeat", || {
        (life().duration_since(first).unwrap().as_millis() > 500).then_some(())
    });
    child.kill();
    assert!(inspect(&run, "why").complaint(4, "").contains("killed about "));
}

fn recurse(depth: u64) -> u64 {
    if depth == u64::MAX { 0 } else { std::hint::black_box([recurse(depth + 1); 16])[0] }
}

#[test]
fn fatal_signals_are_recorded_on_request_and_take_their_usual_course() {
    let run = RunDir::new();
    let prepare = || (publish(), record_fatal_signals());
    let aborting = run.role(|| {
        prepare();
        std::process::abort();
    });
    let overflowing = run.role(|| _ = (prepare(), recurse(0)));
    let faulting = run.role(|| {
        prepare();
        // SAFETY: it is not, which is the point.
        unsafe { std::ptr::without_provenance_mut::<u8>(8).write_volatile(1) };
    });
    // SAFETY: the call has no preconditions.
    let terminated = run.role(|| _ = (prepare(), unsafe { libc::raise(libc::SIGTERM) }));
    let cases = [
        (aborting, libc::SIGABRT, "", "died of SIGABRT"),
        (overflowing, libc::SIGABRT, "has overflowed its stack", "): overflowed its stack"),
        (faulting, libc::SIGSEGV, "", "died of SIGSEGV"),
        (terminated, libc::SIGTERM, "", "died of SIGTERM"),
    ];
    for (role, signal, message, verdict) in cases {
        let outcome = outcome(&run, &role);
        assert!(
            outcome.0 == Some(signal) && outcome.1.contains(message) && outcome.2.contains(verdict),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_handler_that_comes_later_and_calls_ours_keeps_its_signal() {
    let run = RunDir::new();
    let role = run.role(|| {
        publish();
        record_fatal_signals();
        let mut signals = signal_hook::iterator::Signals::new([libc::SIGTERM]).unwrap();
        say("ready");
        signals.forever().next();
    });
    let child = role.start();
    child.signal(Signal::TERM);
    child.finish();
    assert!(inspect(&run, "why").success().contains("exited normally"));
}

fn attach_state() -> impl Sized {
    let routes = Family::<u32, Counter>::new().attach_live("routes");
    (0..2000).for_each(|route| routes.at(route).add(route.into()));
    drop(1.attach("early"));
    (Counter::new().attach("requests"), routes)
}

#[test]
fn the_tree_is_kept_as_it_stood_before_main_dropped_it() {
    let run = RunDir::new();
    let returning = run.role(|| {
        keep_post_mortem();
        let _state = attach_state();
        let (late, temporary) = (Counter::new().attach("late"), 0.attach("temporary"));
        drop(temporary);
        late.add(5);
    });
    let panicking = run.role(|| {
        as_main(|| {
            keep_post_mortem();
            let _state = attach_state();
            panic!("out of stock");
        })
    });
    returning.run();
    assert_eq!(inspect(&run, "get app root/routes:1999").stdout, "1999\n");
    assert_eq!(inspect(&run, "get app root:late").stdout, "5\n");
    inspect(&run, "get app root:early").complaint(1, "");
    inspect(&run, "check app").success();
    assert!(inspect(&run, "why").success().contains("exited normally"));

    Child::spawn(panicking.command().env("RUST_BACKTRACE", "1").stderr(Stdio::null())).wait();
    let text = inspect(&run, "why app").complaint(4, "");
    assert!(
        text.contains("  out of stock\n") && text.contains("endings::the_tree_is_kept"),
        "{text}"
    );
}

#[test]
fn a_kept_tree_brings_back_no_wrong_number_old_text_or_finished_wait() {
    let run = RunDir::new();
    let reusing = run.role(|| {
        keep_post_mortem();
        drop((1, 2, 3).attach("apples"));
        Inspected::leak((999,).attach("grapes"));
    });
    let failing = run.role(|| {
        keep_post_mortem();
        let phase = Inspected::leak(StringProperty::new("starting").attach("phase"));
        drop(0.attach("temporary"));
        phase.set("failed");
    });
    let unlocking = run.role(|| {
        keep_post_mortem();
        let lock = Inspected::leak(inspect_core::sync::Mutex::new(0).attach("lock"));
        let guard = lock.lock();
        drop(0.attach("temporary"));
        drop(guard);
    });
    reusing.run();
    assert_eq!(inspect(&run, "get app root/apples:0").stdout, "1\n");
    failing.run();
    assert_eq!(inspect(&run, "get app root:phase").stdout, "failed\n");
    unlocking.run();
    let last = inspect_core::reader::programs_under(run.path()).programs.pop().unwrap();
    let snapshot = inspect_core::reader::Snapshot::open(last.path()).unwrap();
    assert!(snapshot.get("temporary").is_some() && snapshot.locks().is_empty());
}

#[test]
fn a_panic_that_is_passed_on_is_a_panic_and_the_first_of_two_is_told() {
    let run = RunDir::new();
    let work = || std::thread::spawn(|| panic!("root cause")).join();
    let resuming = run.role(|| {
        as_main(|| {
            publish();
            std::panic::resume_unwind(work().unwrap_err())
        })
    });
    let unwrapping = run.role(|| as_main(|| (keep_post_mortem(), work().unwrap()).0));
    assert!(outcome(&run, &resuming).2.contains("): panicked "));
    let text = outcome(&run, &unwrapping).2;
    assert!(text.split_once("root cause").is_some_and(|it| it.1.contains("Last of 2")), "{text}");
}

#[test]
fn a_signal_that_was_survived_is_no_cause_of_death() {
    let run = RunDir::new();
    let role = run.role(|| {
        publish();
        record_fatal_signals();
        // SAFETY: Rust's own handler lets the first such signal pass.
        unsafe { libc::raise(libc::SIGSEGV) };
        stay();
    });
    role.start().kill();
    assert!(inspect(&run, "why").complaint(4, "").contains("): killed "));
}

#[test]
#[ignore = "needs root"]
fn a_panic_keeps_its_tree_after_a_drop_of_privileges() {
    let run = RunDir::new();
    let role = run.role(|| {
        as_main(|| {
            inspect_core::snapshot_on_panic();
            let _state = attach_state();
            // SAFETY: the call has no preconditions.
            assert_eq!(unsafe { libc::setuid(65534) }, 0);
            panic!("out of stock");
        })
    });
    Child::spawn(role.command().stderr(Stdio::null())).wait();
    assert_eq!(inspect(&run, "get app root/panic:message").stdout, "out of stock\n");
    assert_eq!(inspect(&run, "get app root/routes:7").stdout, "7\n");
    assert_eq!(parse_json(inspect(&run, "why --json").stdout.as_bytes())[0]["fate"], "panic");
}

#[test]
fn the_last_run_is_the_last_though_the_clock_was_set_back() {
    let run = RunDir::new();
    let role = |code| {
        run.role(move || {
            publish();
            std::process::exit(code);
        })
    };
    let (first, second) = (role(3), run.role(publish));
    Child::spawn(&mut first.command()).wait();
    let name = run.only_file();
    std::fs::rename(&name, run.path().join("app.1.7fffffffffffffff.inspect")).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(20));
    second.run();
    assert!(inspect(&run, "why app").complaint(0, "code 3").contains("exited normally"));
}

/// Installs a handler for SIGSEGV, has the library chain to it, and faults.
fn fault_with(handler: extern "C" fn(libc::c_int)) {
    publish();
    // SAFETY: the handler has the right signature. The write is not safe, which is the point.
    unsafe {
        libc::signal(libc::SIGSEGV, handler as *const () as usize);
        record_fatal_signals();
        std::ptr::without_provenance_mut::<u8>(8).write_volatile(1);
    }
}

#[test]
fn a_fault_is_the_cause_of_death_only_as_far_as_is_known() {
    extern "C" fn abort(_: libc::c_int) {
        std::process::abort();
    }
    /// To the library, this is like a handler that recovers by a jump: it never returns.
    extern "C" fn carry_on_until_killed(_: libc::c_int) {
        // SAFETY: the call has no preconditions.
        unsafe { libc::raise(libc::SIGKILL) };
    }
    let run = RunDir::new();
    let aborting = run.role(|| fault_with(abort));
    let recovering = run.role(|| fault_with(carry_on_until_killed));
    assert!(outcome(&run, &aborting).2.contains("): died of SIGSEGV"));
    let text = outcome(&run, &recovering).2;
    assert!(text.contains("): killed ") && text.contains("its own handler for SIGSEGV"), "{text}");
}

#[test]
fn a_kill_says_whether_signals_were_being_recorded() {
    let run = RunDir::new();
    let recording = run.role(|| (record_fatal_signals(), publish(), stay()).2);
    let not_recording = run.role(|| (publish(), stay()).1);
    for (role, is_recording) in [(recording, true), (not_recording, false)] {
        role.start().kill();
        let text = inspect(&run, "why app").complaint(4, "");
        assert_eq!(
            text.lines().next().unwrap().ends_with("not being recorded)"),
            !is_recording,
            "{text}"
        );
    }
}

#[test]
#[ignore = "needs root, for a pid namespace"]
fn a_containers_first_process_dies_of_its_own_abort_and_of_nobody_elses() {
    let run = RunDir::new();
    let aborting = run.role(|| {
        publish();
        record_fatal_signals();
        std::process::abort();
    });
    let signalled = run.role(|| {
        publish();
        record_fatal_signals();
        std::process::Command::new("sh").args(["-c", "kill -ABRT 1"]).status().unwrap();
        // SAFETY: the call has no preconditions.
        unsafe { libc::_exit(0) };
    });
    for (role, verdict) in [(aborting, "): died of SIGABRT"), (signalled, "): killed")] {
        role.command_under(&["unshare", "-pf"]).output().unwrap();
        let text = inspect(&run, "why").complaint(4, "");
        assert!(text.contains(verdict), "{text}");
        run.files().iter().for_each(|file| std::fs::remove_file(file).unwrap());
    }
}

#[test]
fn a_handler_that_needs_the_threads_own_stack_keeps_it() {
    extern "C" fn use_much_stack(_: libc::c_int) {
        std::hint::black_box([0_u8; 256 << 10]);
    }
    let run = RunDir::new();
    let role = run.role(|| {
        publish();
        // SAFETY: the handler has the right signature.
        unsafe {
            libc::signal(libc::SIGFPE, use_much_stack as *const () as usize);
            record_fatal_signals();
            libc::raise(libc::SIGFPE);
        }
    });
    assert!(outcome(&run, &role).2.contains("exited normally"));
}
