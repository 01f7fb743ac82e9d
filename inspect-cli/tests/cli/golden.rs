//! The release's machine-readable outputs, which may gain keys and lines but keep those they have.
//!
//! Everything in `../golden` comes from commit c021abf, and is never recorded again. There,
//! `write_rich.rs` ran as an example to write the two `.inspect` files. That commit's command then
//! ran with the arguments below, while `rich.inspect` was locked as it is here. The one edit is that
//! the directory was taken out of the `component_url` in `rich.json`.

use std::fs::{self, File};
use std::path::PathBuf;

use rustix::fs::{FlockOperation, fcntl_lock, flock};
use serde_json::Value;
use test_support::{RunDir, parse_json};

use crate::inspect;

fn golden(name: &str) -> PathBuf {
    test_support::workspace().join("inspect-cli/tests/golden").join(name)
}

fn output(arguments: &str) -> String {
    let run = RunDir::new();
    for name in ["rich.inspect", "linked.inspect"] {
        fs::write(run.path().join(name), fs::read(golden(name)).unwrap()).unwrap();
    }
    // The lock makes the writer seem alive. A dead one's values are not exported.
    let file = File::options().write(true).open(run.path().join("rich.inspect")).unwrap();
    let lock = if cfg!(inspect_backend = "posix") { flock } else { fcntl_lock };
    lock(&file, FlockOperation::NonBlockingLockExclusive).unwrap();
    let directory = format!("file://{}/", run.path().canonicalize().unwrap().display());
    inspect(&run, &format!("{arguments} rich.inspect")).success().replace(&directory, "file:///")
}

fn recorded_json(name: &str) -> Value {
    parse_json(&fs::read(golden(name)).unwrap())
}

/// Objects may have gained keys, and nothing else may differ.
fn assert_keeps_keys(now: &Value, then: &Value, path: &str) {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            for (key, then) in then {
                let path = format!("{path}/{key}");
                let now = now.get(key).unwrap_or_else(|| panic!("{path} is gone"));
                assert_keeps_keys(now, then, &path);
            }
        }
        (Value::Array(now), Value::Array(then)) => {
            assert_eq!(now.len(), then.len(), "the length of {path}");
            for (position, (now, then)) in now.iter().zip(then).enumerate() {
                assert_keeps_keys(now, then, &format!("{path}/{position}"));
            }
        }
        // As text, since `0.0` equals `-0.0`.
        _ => assert_eq!(now.to_string(), then.to_string(), "{path}"),
    }
}

#[track_caller]
fn assert_keeps_lines(now: &str, recorded: &str) {
    let then = fs::read_to_string(golden(recorded)).unwrap();
    let count = |text: &str, line: &str| text.lines().filter(|other| *other == line).count();
    let lost: Vec<_> = then.lines().filter(|line| count(now, line) < count(&then, line)).collect();
    assert!(lost.is_empty(), "these lines of {recorded} are gone:\n{}", lost.join("\n"));
}

#[test]
fn json_keeps_its_keys() {
    let (now, mut then) =
        (parse_json(output("show --format json").as_bytes()), recorded_json("rich.json"));
    // The time of reading.
    then[0]["metadata"]["timestamp"] = now[0]["metadata"]["timestamp"].as_u64().unwrap().into();
    assert_keeps_keys(&now, &then, "rich.json");
}

#[test]
fn typed_json_keeps_its_keys() {
    for (arguments, recorded) in [
        ("show --format typed-json", "rich.typed.json"),
        ("show --format typed-json --all --no-links", "rich.unlinked.typed.json"),
    ] {
        let now = parse_json(output(arguments).as_bytes());
        assert_keeps_keys(&now, &recorded_json(recorded), recorded);
    }
}

#[test]
fn prometheus_keeps_its_lines() {
    assert_keeps_lines(&output("show --format prometheus --strings"), "rich.prom");
}

#[test]
fn selectors_keeps_its_lines() {
    assert_keeps_lines(&output("selectors"), "rich.selectors");
}
