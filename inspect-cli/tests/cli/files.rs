//! Files with hostile names, odd values and damage.

use std::fs;

use inspect_core::prelude::*;
use serde_json::json;
use test_support::{RawFile, RunDir};

use crate::{Output, command, inspect};

const NAMES: [&str; 12] = [
    "",
    "a b",
    "a/b",
    "a:b",
    "*",
    "a\\",
    "[x]",
    "-s",
    "é",
    "line\nforged = 1",
    "\x1b[2J\u{9b}\u{202e}\x7f",
    "root",
];

fn save(run: &RunDir, name: &str, value: impl Inspect) {
    let inspector = Inspector::new();
    let _shown = value.attach_to(inspector.root(), "it");
    fs::write(run.path().join(name), inspector.snapshot().bytes()).unwrap();
}

#[test]
fn each_selector_selects_exactly_its_property() {
    let run = RunDir::new();
    let mut file = RawFile::new();
    for (outer, node) in (0..).zip(NAMES) {
        let node = file.node(0, node);
        (0..).zip(NAMES).for_each(|(inner, name)| _ = file.int(node, name, outer * 100 + inner));
    }
    fs::write(run.path().join("odd name.inspect"), file.bytes()).unwrap();
    let selectors = inspect(&run, "selectors").success();
    let get = |selector| {
        Output::of(&mut command(&run, &["get", "odd name", selector]))
            .success()
            .trim()
            .parse()
            .unwrap()
    };
    let mut values: Vec<u64> = selectors.lines().map(get).collect();
    values.sort_unstable();
    assert_eq!(
        values,
        (0..12).flat_map(|outer| (0..12).map(move |inner| outer * 100 + inner)).collect::<Vec<_>>()
    );
}

#[test]
fn no_control_character_reaches_the_output_and_no_line_is_forged() {
    let run = RunDir::new();
    let inspector =
        Inspector::builder().file(run.path().join("\x1b[31m\nforged.inspect")).build().unwrap();
    let entries = NAMES
        .map(|name| (name, (name, 1)))
        .into_iter()
        .collect::<std::collections::BTreeMap<_, _>>();
    let _shown = (
        entries.attach_to(inspector.root(), NAMES[9]),
        NAMES[10].attach_to(inspector.root(), NAMES[10]),
    );
    fs::write(run.path().join("empty"), RawFile::new().bytes()).unwrap();
    fs::write(run.path().join("\x1b]0;\nforged.inspect"), "bad").unwrap();
    let pid = inspector.path().unwrap().to_str().unwrap();
    let commands: [&[&str]; 14] = [
        &["show"],
        &["show", "-f", "json"],
        &["show", "-f", "typed-json"],
        &["show", "-f", "prometheus", "--strings"],
        &["list"],
        &["why", "-v"],
        &["show", pid, "--sort", "1", "--limit", "99"],
        &["assert", pid, "** == x"],
        &["selectors"],
        &["check"],
        &["watch", "-c", "1"],
        &["get", pid, "root"],
        &["blocks", pid],
        &["diff", "empty", pid],
    ];
    for arguments in commands {
        let Output { stdout, stderr, .. } = Output::of(&mut command(&run, arguments));
        let text = format!("{stdout}{stderr}");
        assert!(
            !stdout.is_empty() && !text.contains(|c: char| c != '\n' && c.is_control()),
            "{arguments:?}: {text}"
        );
        assert!(!text.contains("\nforged"), "{arguments:?}: {text}");
    }
    let typed = Output::of(&mut command(&run, &["show", pid, "-f", "typed-json"])).json();
    assert_eq!(
        typed["properties"],
        json!([{"name": NAMES[10], "type": "string", "value": NAMES[10]}])
    );
}

#[test]
fn json_follows_iquery_for_odd_values() {
    let run = RunDir::new();
    let histogram = Histogram::exponential_f64(0.0, 1.0, 2.0, 2);
    histogram.record(1.5);
    let array = ArrayProperty::<f64>::new(2);
    array.set(0, f64::INFINITY);
    save(
        &run,
        "odd",
        (
            f64::NAN,
            f64::NEG_INFINITY,
            BytesProperty::new([255]),
            histogram,
            ArrayProperty::<String>::new(1),
            array,
        ),
    );
    let sparse = json!({"size": 4, "floor": 0.0, "initial_step": 1.0, "step_multiplier": 2.0, "counts": [1.0], "indexes": [2]});
    let expected = json!({"0": f64::MAX, "1": f64::MIN, "2": "b64:/w==", "3": sparse, "4": [""], "5": [null, 0.0]});
    assert_eq!(inspect(&run, "show odd -f json").json()[0]["payload"]["root"]["it"], expected);
}

#[test]
fn diff_minds_types_repeated_names_and_nan() {
    let run = RunDir::new();
    save(&run, "a", (f64::NAN, 1_i8, Some(())));
    save(&run, "b", (f64::NAN, 1_u8, None::<()>));
    assert_eq!(
        inspect(&run, "diff a b").success(),
        "~ root/it:1 = 1 (int) -> 1 (uint)\n- root/it/2\n"
    );
    for (name, values) in [("a", &[1, 2, 3][..]), ("b", &[3, 1])] {
        let mut file = RawFile::new();
        values.iter().for_each(|&value| _ = file.int(0, "same", value));
        fs::write(run.path().join(name), file.bytes()).unwrap();
    }
    assert_eq!(inspect(&run, "diff a b").success(), "- root:same = 2\n");
}

#[test]
fn check_names_the_block_whose_count_is_too_low() {
    let run = RunDir::new();
    let mut file = RawFile::new();
    let name = file.name("node");
    let node = file.value(3, 0, name, 0);
    file.int(node, "child", 1);
    fs::write(run.path().join("low"), file.bytes()).unwrap();
    inspect(&run, "show low").success();
    assert!(
        inspect(&run, "check low")
            .complaint(3, &format!("block {node}: its reference count is 0"))
            .starts_with("low: 1 problem\n")
    );
}

#[test]
#[ignore = "slow without optimisation"]
fn every_command_survives_deep_and_mutated_files() {
    let run = RunDir::new();
    let mut deep = RawFile::new();
    let name = deep.name("n");
    let innermost = (0..100_000).fold(0, |parent, _| deep.value(3, parent, name, 1));
    deep.int(innermost, "leaf", 1);
    let sound =
        fs::read(test_support::workspace().join("inspect-core/tests/golden/version-2.inspect"))
            .unwrap();
    let mutated = (1..30_usize).map(|seed| {
        let mut bytes = sound.clone();
        (1..60).for_each(|n| {
            bytes[32 + n * n * seed * 7919 % (sound.len() - 32)] =
                (n * seed) as u8 % if n % 2 == 0 { 16 } else { 255 }
        });
        bytes
    });
    for bytes in mutated.chain([deep.bytes()]) {
        fs::write(run.path().join("file"), bytes).unwrap();
        for arguments in [
            "show -a",
            "show -f json",
            "show -f typed-json",
            "show -f prometheus",
            "selectors",
            "check",
            "report -o -",
            "blocks",
            "diff file",
        ] {
            let output = inspect(&run, &format!("{arguments} file"));
            assert!([0, 3].contains(&output.code), "{arguments}: {}", output.stderr);
        }
    }
}

#[test]
fn a_directory_that_systemd_has_replaced_by_a_link_is_read() {
    let run = RunDir::new();
    let role = crate::server(&run);
    for directory in ["inspect", "private/inspect/dynamic"] {
        fs::create_dir_all(run.path().join(directory)).unwrap();
    }
    std::os::unix::fs::symlink("../private/inspect/dynamic", run.path().join("inspect/dynamic"))
        .unwrap();
    let _child = test_support::Child::start(
        role.command().env("INSPECT_DIR", run.path().join("inspect/dynamic")),
    );
    assert_eq!(inspect(&run, "get ./inspect server/requests").success(), "7\n");
}
