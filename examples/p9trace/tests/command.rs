//! The real binary.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use inspect_core::assert_tree;
use inspect_core::reader::Snapshot;
use serde_json::Value;
use test_support::{RunDir, eventually, output, parse_json, shared};

fn command(run: &RunDir, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_p9trace"));
    command
        .args(arguments.split(' '))
        .current_dir(run.path())
        .env("INSPECT_DIR", run.path().join("run"))
        .env_remove("INSPECT");
    command
}

#[track_caller]
fn failure(run: &RunDir, arguments: &str) -> String {
    let output = command(run, arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

/// Makes `whole`, and the same cut inside records into `a`, `b` and `c`.
fn sample(run: &RunDir) -> Vec<u8> {
    output(&mut command(run, "generate whole --files 300 --snapshots 3"));
    let bytes = fs::read(run.path().join("whole")).unwrap();
    for (name, piece) in [("a", &bytes[..1000]), ("b", &bytes[1000..1001]), ("c", &bytes[1001..])] {
        fs::write(run.path().join(name), piece).unwrap();
    }
    bytes
}

#[test]
fn pieces_and_standard_input_are_one_stream_for_every_command() {
    let run = RunDir::new();
    sample(&run);
    for arguments in [
        "stats",
        "stats --json",
        "snapshots",
        "snapshots --json",
        "dump",
        "dump --json",
        "tree",
        "tree --dump --json",
        "verify",
    ] {
        let whole = output(&mut command(&run, &format!("{arguments} whole")));
        let middle = fs::File::open(run.path().join("b")).unwrap();
        assert!(
            !whole.is_empty()
                && whole
                    == output(
                        command(&run, &format!("{arguments} a - c --threads 1")).stdin(middle)
                    ),
            "{arguments}"
        );
    }
}

#[test]
fn the_commands_agree_with_each_other() {
    let run = RunDir::new();
    sample(&run);
    let lines = |arguments| {
        output(&mut command(&run, arguments))
            .lines()
            .map(|line| parse_json(line.as_bytes()))
            .collect::<Vec<_>>()
    };
    let (stats, snapshots) =
        (lines("stats --json whole").remove(0), lines("snapshots --json whole").remove(0));
    let sum = |key: &str| {
        snapshots
            .as_array()
            .unwrap()
            .iter()
            .map(|snapshot| snapshot[key].as_u64().unwrap())
            .sum::<u64>()
    };
    assert_eq!(stats["records"], lines("dump --json whole").len());
    assert_eq!(
        [&stats["records"], &stats["unique_blocks"], &stats["sizes"]["zsize"]],
        [sum("blocks") + 1, sum("new_blocks"), sum("bytes")]
    );
    assert_eq!(
        (&stats["server"], &snapshots[1]["time"]),
        (&Value::from("bootes"), &Value::from(852_181_200))
    );
    let tree = lines("tree --json --snapshot 2 whole");
    let totals = &tree[tree.len() - 1]["totals"];
    assert_eq!(
        [
            totals["files"].as_u64().unwrap() + totals["directories"].as_u64().unwrap(),
            tree.len() as u64 - 1
        ],
        [301, 301]
    );
    assert_eq!(lines("tree --json --depth 0 whole").len(), 2);
}

#[test]
fn errors_name_the_file_the_offset_and_the_remedy() {
    let run = RunDir::new();
    let bytes = sample(&run);
    assert!(
        failure(&run, "stats c").contains("c: offset 0: ")
            && failure(&run, "stats c").contains("use --resync")
    );
    assert!(parse_json(output(&mut command(&run, "stats --json --resync c")).as_bytes())["skipped_bytes"].as_u64() > Some(0));
    assert!(failure(&run, "stats a").contains("truncated record"));
    fs::write(run.path().join("bad"), [&bytes[1001..], &[0, 1, 9]].concat()).unwrap();
    assert_eq!(
        failure(&run, "dump a b bad"),
        format!("p9trace: error: bad: offset {}: unknown tag 9\n", bytes.len() - 1001)
    );
    assert!(failure(&run, "stats whole absent").contains("absent: No such file"));
    assert!(failure(&run, "verify whole whole").contains("not consistent"));
    assert!(failure(&run, "tree whole --snapshot 3").contains("no super block at 3"));
    assert!(failure(&run, "generate whole").contains("File exists"));
    output(&mut command(&run, "generate large --server emelie --files 50"));
    assert!(failure(&run, "stats large --server bootes").contains("cannot be right"));
    fs::write(run.path().join("text"), "words ".repeat(9000)).unwrap();
    assert!(failure(&run, "stats --resync text").contains("is this a trace?"));
}

#[test]
fn pieces_may_be_gzipped_and_pooled_and_what_would_mislead_gets_a_warning() {
    let run = RunDir::new();
    let bytes = sample(&run);
    let stats = |files: &str| {
        let output = command(&run, &format!("stats --json --resync {files}")).output().unwrap();
        (parse_json(&output.stdout), String::from_utf8(output.stderr).unwrap())
    };
    let fifth = bytes.len() / 5;
    bytes
        .chunks(fifth)
        .zip(0..)
        .for_each(|(piece, at)| fs::write(run.path().join(format!("{at}")), piece).unwrap());
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(&bytes[1001..]).unwrap();
    fs::write(run.path().join("c.gz"), zipped.finish().unwrap()).unwrap();
    assert_eq!(stats("a b c.gz"), (stats("whole").0, String::new()));

    let figures =
        |files| ["records", "skipped_bytes"].map(|key| stats(files).0[key].as_u64().unwrap());
    let (first, second) = (figures("0 1"), figures("3"));
    assert_eq!(figures("0 1 3"), [first[0] + second[0], first[1] + second[1]]);
    assert!(
        !stats("0 1 3").1.contains("warning") && stats("0 1 3").1.contains("at the end of 1\n")
    );
    assert!(stats("3 3").1.contains(&format!("{} blocks come more than once", second[0])));
    assert!(stats("3 1").1.contains("out of order"));
    output(&mut command(&run, "generate large --server emelie --files 50"));
    assert!(stats("whole large").1.contains("mixes two servers"));

    fs::write(run.path().join("short"), &bytes[..200]).unwrap();
    let errors = command(&run, "tree --resync short").output().unwrap().stderr;
    assert!(String::from_utf8(errors).unwrap().contains("lies outside the input"));
}

#[test]
fn a_killed_run_shows_how_far_it_got() {
    let run = RunDir::new();
    let trace = command(&run, "generate --files 8000 --snapshots 1 --plain")
        .env("INSPECT", "off")
        .output()
        .unwrap()
        .stdout;
    let mut child = command(&run, "stats - --resync --threads 1")
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child.stdin.as_ref().unwrap().write_all(&[&[7], &trace[..1_000_000]].concat()).unwrap();
    let file = fs::read_dir(run.path().join("run")).unwrap().next().unwrap().unwrap().path();
    eventually("progress", || {
        (Snapshot::open(&file).ok()?.get("run/offset")?.as_u64()? > 800_000).then_some(())
    });
    child.kill().and_then(|()| child.wait()).unwrap();
    let snapshot = Snapshot::open(&file).unwrap();
    assert!(
        !snapshot.is_live() && snapshot.get("run/records/file").unwrap().as_u64() > Some(10_000)
    );
    assert_tree!(snapshot, {
        run: {
            phase: { is: "reading", file: "standard input" },
            snapshot: { addr: 2, next: _ },
            warnings: { "0": { value: "skipped 1 bytes of a partial record", at: _ } },
            ..
        },
    });
}

#[test]
#[ignore = "needs ../shared"]
fn the_real_pieces_give_the_expected_figures_and_verify() {
    let run = RunDir::new();
    let expected = parse_json(&fs::read(shared("p9trace/expected.json")).unwrap());
    let mut compared = 0;
    for piece in ["bootes07b", "bootes32c", "bootes45a", "emelie06d", "emelie17c", "emelie19c"] {
        let path = shared("p9trace").join(piece);
        let stats =
            parse_json(output(command(&run, "stats --json --resync").arg(&path)).as_bytes());
        for (key, value) in expected[piece].as_object().into_iter().flatten() {
            assert_eq!(&stats[key], value, "{piece}: {key}");
            compared += 1;
        }
        assert_eq!(stats["server"], piece[..6]);
        assert!(output(command(&run, "verify --resync").arg(&path)).ends_with(" 0 problems\n"));
    }
    assert_eq!(compared, 4 * 12);
}
