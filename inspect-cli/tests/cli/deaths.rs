//! No command hides or deletes a death.

use std::process::Stdio;
use std::time::Duration;

use inspect_core::prelude::*;
use serde_json::json;
use test_support::{Child, RunDir, parse_json};

use crate::{inspect, server};

#[test]
fn a_name_says_that_it_has_dead_workers_and_json_says_which_tree_is_whose() {
    let run = RunDir::new();
    let panicking = run.role(|| {
        inspect_core::snapshot_on_panic();
        let _state = 42.attach("state");
        let _ = std::panic::catch_unwind(|| panic!("out of stock"));
        std::process::exit(101);
    });
    let living = server(&run).start();
    let dying = Child::spawn(panicking.command().stderr(Stdio::null()));
    let pid = dying.id();
    dying.wait();
    for arguments in [
        "show app",
        "list app",
        "get app server/requests",
        "why",
        "watch app -c 1",
        "assert app server/requests>0",
    ] {
        inspect(&run, arguments).complaint(
            0,
            &format!("app also has 1 dead run, which --dead shows; pid {pid}: panicked"),
        );
    }
    let document = inspect(&run, "show app --dead --json").json();
    let identities = document
        .as_array()
        .unwrap()
        .iter()
        .map(|it| json!([it["metadata"]["pid"], it["metadata"]["state"]]));
    assert_eq!(
        Vec::from_iter(identities),
        [json!([living.id(), "running"]), json!([pid, "exited"]), json!([pid, "panicked"])]
    );
    assert_eq!(
        inspect(&run, &format!("get {pid} panic/message")).complaint(0, "is not running"),
        "out of stock\n"
    );
    assert_eq!(inspect(&run, "get app state --sum --dead").complaint(0, "is not running"), "42\n");
}

#[test]
fn clean_counts_from_the_last_moment_that_a_program_might_have_been_alive() {
    let run = RunDir::new();
    let finishing = run.role(|| drop(0.attach("done")));
    let killed = server(&run).start();
    finishing.run();
    let removed = || inspect(&run, "clean --older-than 1s").success().lines().count();
    std::thread::sleep(Duration::from_millis(1100));
    killed.kill();
    assert_eq!((removed(), run.files().len()), (1, 1));
    inspect(&run, "get app server/requests").complaint(0, "killed");
    std::thread::sleep(Duration::from_millis(1100));
    assert_eq!(removed(), 1);
}

#[test]
fn a_copy_knows_when_it_was_taken_and_in_what_state() {
    let run = RunDir::new();
    let child = server(&run).start();
    inspect(&run, "save app alive").success();
    child.kill();
    inspect(&run, "save app dead").success();
    inspect(&run, "save alive again").success();
    let read = |name| {
        parse_json(inspect(&run, &format!("show {name} -f typed-json")).success().as_bytes())
    };
    let [alive, dead, again] = ["alive", "dead", "again"].map(read);
    assert_eq!(
        json!([alive["state"], alive["saved_state"], dead["saved_state"], dead["fate"]]),
        json!(["saved", "running", "exited", "killed"])
    );
    assert!(
        alive["saved_unix_seconds"].as_f64() < dead["saved_unix_seconds"].as_f64()
            && again == alive
    );
    inspect(&run, "check alive dead").success();
    inspect(&run, "why alive").success();
    inspect(&run, "why dead").complaint(4, "");
}
