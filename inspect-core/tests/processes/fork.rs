use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier};
use std::{fs, thread};

use inspect_core::prelude::*;
use inspect_core::{assert_tree, global};
use test_support::{RunDir, eventually, fork, fork_and_wait, listen, say};

use crate::churn::{self, Churn};
use crate::read;

#[test]
fn a_child_leaves_its_parents_file_byte_identical_even_during_a_transaction() {
    let run = RunDir::new();
    run.role(|| {
        let mut state = Some(Churn::default().attach("churn"));
        (0..50).for_each(|_| churn::round(global(), state.as_mut().unwrap()));
        let barrier = Barrier::new(2);
        thread::scope(|scope| {
            scope.spawn(|| global().transaction(|| (barrier.wait(), barrier.wait())));
            barrier.wait();
            let before = fs::read(run.only_file()).unwrap();
            fork_and_wait(|| {
                (0..500).for_each(|_| churn::round(global(), state.as_mut().unwrap()));
                let own = global().snapshot();
                assert!(
                    own.is_consistent() && churn::check(&own) == 550 && global().path().is_none()
                );
                state = None;
            });
            let after = fs::read(run.only_file()).unwrap();
            barrier.wait();
            assert!(before == after);
        });
    })
    .run();
}

#[test]
fn a_child_never_hangs_on_a_lock_that_another_thread_held_at_the_fork() {
    let run = RunDir::new();
    run.role(|| {
        let state =
            Arc::new((StringProperty::empty(), Family::<u8, Counter>::new(), Recent::new(2)))
                .attach("state");
        let use_all = |n: u8| {
            state.0.set("x".repeat(n.into()));
            drop(state.1.insert(n, Counter::new()));
            state.2.push(n);
            drop(Counter::new().attach("passing"));
        };
        let is_done = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                (0..=255).cycle().take_while(|_| !is_done.load(Ordering::Relaxed)).for_each(use_all)
            });
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                for _ in 0..20 {
                    fork_and_wait(|| {
                        use_all(3);
                        let own = global().snapshot();
                        assert!(
                            own.warnings().is_empty()
                                && own.get("state/0").unwrap().as_str() == Some("xxx")
                        );
                    });
                }
            }));
            is_done.store(true, Ordering::Relaxed);
            outcome.unwrap();
        });
    })
    .run();
}

#[test]
fn a_daemon_publishes_under_its_own_pid_with_its_values_intact() {
    let run = RunDir::new();
    let parent = run.role(|| {
        let state = (Counter::new(), StringProperty::new("kept")).attach("state");
        state.0.add(5);
        let (mut parent_is_gone, pipe) = std::io::pipe().unwrap();
        let mut pipe = Some(pipe);
        fork(|| {
            pipe = None;
            std::io::copy(&mut parent_is_gone, &mut std::io::sink()).unwrap();
            say("ready");
            listen();
            global().republish().unwrap();
            state.0.inc();
            say(std::process::id());
            listen();
        });
        // The parent's drops zero the blocks in its own file.
        drop(state);
    });
    let mut daemon = parent.start();
    let old = run.only_file();
    eventually("the parent to count as dead while its child lives", || {
        (!read(&old).is_live()).then_some(())
    });
    let pid = daemon.step();
    let new = run.files().into_iter().find(|file| *file != old).unwrap();
    let snapshot = read(&new);
    assert!(snapshot.is_live() && new.to_str().unwrap().contains(&format!("/app.{pid}.")));
    assert_eq!(snapshot.process().unwrap().pid.to_string(), pid);
    assert_tree!(snapshot, { state: { "0": 6, "1": "kept" } });
}

#[test]
fn a_spawned_program_gets_no_descriptor() {
    let run = RunDir::new();
    run.role(|| {
        let _inspectors = (global(), Inspector::builder().memfd().build().unwrap());
        let list = |pid: &str| {
            std::process::Command::new("ls")
                .args(["-l", &format!("/proc/{pid}/fd")])
                .output()
                .unwrap()
                .stdout
        };
        let count =
            |listing: Vec<u8>| String::from_utf8(listing).unwrap().matches("inspect").count();
        let files = if cfg!(inspect_backend = "posix") { 1 } else { 2 };
        assert_eq!((count(list(&std::process::id().to_string())), count(list("self"))), (files, 0));
    })
    .run();
}
