//! Live values, and what the outputs say of values that are old or cut short.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;

use inspect_core::prelude::*;
use rustix::process::Signal;
use serde_json::json;
use test_support::{Child, Role, RunDir, eventually, listen, say};

use crate::inspect;

#[derive(Inspect)]
struct Db {
    entries: Mutex<BTreeMap<u32, u8>>,
    version: Mutex<u32>,
    #[inspect(counter)]
    hits: AtomicU64,
    ratio: f32,
    #[inspect(bytes)]
    id: [u8; 2],
}

/// The first step changes the version, and the second leaves it locked.
pub fn database(run: &RunDir) -> Role {
    run.role(|| {
        let entries = Mutex::new((0..100_000).map(|key| (key, 1)).collect());
        let db = Db { entries, version: 1.into(), hits: 5.into(), ratio: 0.1, id: [0x12, 0] };
        let db = db.attach_live("db");
        let step = || (say("ready"), listen());
        step();
        *db.version.lock().unwrap() = 2;
        step();
        let _stuck = db.version.lock();
        loop {
            step();
        }
    })
}

fn start(role: &Role) -> Child {
    // With no futex, readers cannot ask.
    let period = if cfg!(inspect_backend = "posix") { "100ms" } else { "off" };
    Child::start(role.command().env("INSPECT_REFRESH", period))
}

/// The wait for an answer is short, and a test's machine may be slow.
#[track_caller]
fn shows(run: &RunDir, arguments: &str, wanted: &str) -> String {
    eventually(wanted, || Some(inspect(run, arguments).success()).filter(|it| it.contains(wanted)))
}

#[test]
#[cfg_attr(inspect_backend = "posix", ignore = "needs a futex")]
fn get_asks_for_a_refresh_unless_told_not_to() {
    let run = RunDir::new();
    let mut db = start(&database(&run));
    db.step();
    assert_eq!(inspect(&run, "get app root/db:version --no-refresh").stdout, "1\n");
    eventually("an answer", || {
        (inspect(&run, "get app root/db:version").stdout == "2\n").then_some(())
    });
}

#[test]
fn every_output_says_that_a_collection_is_cut() {
    let run = RunDir::new();
    let _db = start(&database(&run));
    let text = shows(&run, "show", "  db:\n");
    for line in ["      … and 99,900 more\n", "ratio = 0.1\n", "id = <12 00>\n"] {
        assert!(text.contains(line), "{text}");
    }
    assert_eq!(
        inspect(&run, "show -f json").json()[0]["metadata"]["cut"],
        json!([{ "path": "root/db/entries", "length": 100_000, "omitted": 99_900 }])
    );
    let typed = inspect(&run, "show -f typed-json").json();
    assert_eq!(typed["children"][0]["children"][0]["omitted"], 99_900);
    let series = shows(&run, "show -f prometheus", "path=\"db/entries\"} 99900\n");
    assert!(series.contains("# TYPE db_hits_total counter"));
    inspect(&run, "get app root/db/entries:*")
        .complaint(0, "root/db/entries: cut short, to 100 of 100,000");
}

#[test]
fn every_output_says_that_a_value_is_locked_and_then_that_all_are_old() {
    let run = RunDir::new();
    let mut db = start(&database(&run));
    db.step();
    db.step();
    let text = shows(&run, "show", "(locked for ");
    assert_eq!(text.matches("(locked").count(), 1, "{text}");
    inspect(&run, "get app root/db:version").complaint(0, "root/db:version: locked for ");
    shows(&run, "show -f prometheus", "inspect_locked_seconds{");
    let ages = &inspect(&run, "show -f json").json()[0]["metadata"]["ages"];
    assert!(
        ages[1]["path"] == "root/db:version" && ages[1]["locked_seconds"].as_f64() >= Some(1.0),
        "{ages}"
    );

    db.signal(Signal::STOP);
    shows(&run, "show", "  db:  (as of ");
    assert_eq!(inspect(&run, "show -f json").json()[0]["metadata"]["ages"][0]["stale"], true);
}

#[test]
fn fields_that_a_fallback_leaves_out_are_listed_and_generic_ones_are_pointed_out() {
    #[derive(Inspect)]
    #[inspect(fallback = "skip")]
    struct Store<Shown: Inspect, Unbounded> {
        shown: Vec<Shown>,
        shelf: Option<Mutex<Unbounded>>,
        on_empty: fn(),
    }
    #[derive(Inspect)]
    #[inspect(fallback = "skip")]
    struct Hooks {
        on_start: fn(),
        count: u8,
    }
    let run = RunDir::new();
    let role = run.role(|| {
        let _hooks = [0, 1].map(|count| Hooks { on_start: || {}, count }).attach("hooks");
        say("ready");
        listen();
        let _store =
            Store { shown: vec![1], shelf: Some(Mutex::new(2)), on_empty: || {} }.attach("store");
        test_support::stay();
    });
    let mut child = role.start();
    let text = inspect(&run, "show --all").success();
    assert_eq!(text.matches("Hooks.on_start = fn()\n").count(), 1, "{text}");

    child.step();
    let text = inspect(&run, "show --all").complaint(0, "`fallback` has left out Store.shelf, as");
    assert!(text.contains("Store.shelf = ") && text.contains("Mutex<i32>>\n"), "{text}");
    assert!(text.contains("Store.on_empty = fn()\n") && !text.contains("Store.shown"), "{text}");
}

#[test]
fn a_fallback_points_out_a_derived_type_whose_bound_fails() {
    struct Tls;
    #[derive(Inspect)]
    struct Login<Transport>(Transport);
    #[derive(Inspect)]
    #[inspect(fallback = "skip")]
    struct Server {
        login: Option<Box<Login<Tls>>>,
        sockets: Vec<Tls>,
    }
    let run = RunDir::new();
    let server = || Server { login: Some(Login(Tls).into()), sockets: Vec::new() };
    let _child = run.role(|| (server().attach("server"), test_support::stay()).1).start();
    inspect(&run, "show").complaint(0, "has left out Server.login, as no bound");
}
