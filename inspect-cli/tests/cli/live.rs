//! Each subcommand against a running child.

use std::fs;
use std::io::Read;
use std::process::Stdio;

use inspect_core::prelude::*;
use serde_json::json;
use test_support::{Child, RunDir, stay};

use crate::{INSPECT, Output, command, inspect, server};

const TREE: &str = "\
root:
  server:
    cache = 1536 bytes (1.5 KiB)
    latency = 10 values, p50 ≈ 15 ms, p90 ≈ 29 ms, p99 ≥ 40 ms
          [0, 10 ms) ████▎                          1
      [10 ms, 20 ms) ██████████████████████████████ 7
      [20 ms, 30 ms) ████▎                          1
             ≥ 40 ms ████▎                          1
    note = hello
    phase = Serving
    requests = 7
    routes:
      r2:
        hits = 4
      r10:
        hits = 3
";

#[test]
fn show_finds_a_program_by_name_pid_path_or_input_alive_or_killed() {
    let run = RunDir::new();
    let child = server(&run).start();
    let (pid, file) = (child.id(), run.only_file());
    for arguments in [
        "show".to_owned(),
        "show app".to_owned(),
        format!("show {pid}"),
        format!("show {}", file.display()),
        format!("show app {pid} ./"),
    ] {
        assert_eq!(
            inspect(&run, &arguments).success(),
            format!("app (pid {pid}, running)\n{TREE}")
        );
    }
    child.kill();
    let text = inspect(&run, "show app").success();
    let [title, fate, tree] = text.splitn(3, '\n').collect::<Vec<_>>()[..] else {
        panic!("{text}")
    };
    assert_eq!((title, tree), (&*format!("app (pid {pid}, exited)"), TREE));
    assert!(fate.starts_with("killed at an unknown time"), "{fate}");
    assert!(
        Output::of(command(&run, &["show", "-"]).stdin(fs::File::open(file).unwrap()))
            .success()
            .ends_with(TREE)
    );
    assert!(inspect(&run, "show --all").success().contains("\n  .inspect:\n"));
}

#[test]
fn json_has_the_form_of_iquery() {
    let run = RunDir::new();
    let child = server(&run).start();
    let mut document = inspect(&run, "show --format json").json();
    assert!(document[0]["metadata"]["timestamp"].take().is_u64());
    let latency = json!({"size": 6, "floor": 0, "step": 10, "counts": [0, 1, 7, 1, 0, 1]});
    let server = json!({
        "cache": 1536, "latency": latency, "note": "hello", "phase": "Serving", "requests": 7, "routes": {"r2": {"hits": 4}, "r10": {"hits": 3}},
    });
    let metadata = json!({"name": "root", "component_url": format!("file://{}", run.only_file().display()), "timestamp": null, "program": "app", "pid": child.id(), "state": "running"});
    let element = json!({"data_source": "Inspect", "metadata": metadata, "moniker": "app", "version": 1, "payload": {"root": {"server": server}}});
    assert_eq!(document, json!([element]));
}

#[test]
fn selectors_add_up_and_prune() {
    let run = RunDir::new();
    let _child = server(&run).start();
    let payload = |arguments: &str| {
        inspect(&run, &format!("show -f json {arguments}")).json()[0]["payload"]["root"].take()
    };
    let expected = json!({"server": {"requests": 7, "routes": {"r10": {"hits": 3}}}});
    assert_eq!(payload("-s root/server:req* -s app:root/*/routes/r1*"), expected);
    assert_eq!(payload("-s root/server:*")["server"].as_object().unwrap().len(), 5);
    assert_eq!(inspect(&run, "show -f json -s other:root").complaint(1, "nothing matches"), "[]\n");
    inspect(&run, "show -s root//server").complaint(2, "a name is empty");

    let text = "// Comment\r\n\r\n  root/server:requests \r\napp:root/*/routes/r10";
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into(), format!("\u{feff}{text}").into_bytes(), utf16] {
        fs::write(run.path().join("picks"), bytes).unwrap();
        assert_eq!(payload("--select-file picks"), expected);
    }
    fs::write(run.path().join("picks"), "root\nroot/a b\n").unwrap();
    inspect(&run, "show --select-file picks")
        .complaint(2, "picks: line 2: a blank must be escaped");
}

#[test]
fn get_prints_bare_values_and_tells_no_match_from_failure() {
    let run = RunDir::new();
    let role = server(&run);
    let _child = role.start();
    assert_eq!(inspect(&run, "get app root/server:cache").success(), "1536\n");
    assert_eq!(inspect(&run, "get app root/server/routes/*:hits").success(), "4\n3\n");
    assert_eq!(inspect(&run, "get app root/server:note --raw").success(), "hello");
    assert_eq!(inspect(&run, "get app root/.inspect/process:name").success(), "app\n");
    inspect(&run, "get app root/server:absent").complaint(1, "no property matches");
    inspect(&run, "get other root:x").complaint(1, "no program, pid or file is called other");
    inspect(&run, "get ./other root:x").complaint(2, "./other: No such file");
    let _twin = role.start();
    inspect(&run, "get app root/server:cache").complaint(2, "give a pid or a path");
}

#[test]
fn list_and_clean_tell_the_living_from_the_dead_and_from_strangers() {
    let run = RunDir::new();
    let role = server(&run);
    assert_eq!(inspect(&run, "list").complaint(0, "no program has published"), "");
    let (dead, live) = (role.start().id(), role.start());
    let rows = inspect(&run, "list --json").json();
    let summary: Vec<_> = rows
        .as_array()
        .unwrap()
        .iter()
        .map(|row| json!([row["name"], row["pid"], row["state"], row["size_bytes"]]))
        .collect();
    assert_eq!(
        summary,
        [json!(["app", dead, "exited", 4096]), json!(["app", live.id(), "running", 4096])]
    );
    let table = inspect(&run, "list").success();
    assert_eq!(
        table.lines().nth(2).unwrap().split_whitespace().take(3).collect::<Vec<_>>(),
        ["app", &live.id().to_string(), "running"]
    );
    assert!(
        inspect(&run, "show app")
            .complaint(0, "1 dead run")
            .starts_with(&format!("app (pid {}, running)", live.id()))
    );

    let dead_file = run
        .files()
        .into_iter()
        .find(|file| file.to_str().unwrap().contains(&format!("app.{dead}.")))
        .unwrap();
    fs::copy(&dead_file, run.path().join("kept.inspect")).unwrap();
    assert_eq!(inspect(&run, "clean --older-than 1h").success(), "");
    for arguments in ["clean --dry-run", "clean"] {
        assert_eq!(inspect(&run, arguments).success(), format!("{}\n", dead_file.display()));
    }
    assert!(run.files().len() == 2 && !dead_file.exists());
}

#[test]
fn one_bad_file_never_hides_the_others() {
    let run = RunDir::new();
    let _child = server(&run).start();
    fs::write(run.path().join("a.inspect"), "").unwrap();
    assert!(inspect(&run, "show").complaint(3, "a.inspect: the file is empty").ends_with(TREE));
    assert!(inspect(&run, "list").complaint(3, "the file is empty").contains("unreadable"));
    let document =
        test_support::parse_json(inspect(&run, "show -f json").complaint(3, "empty").as_bytes());
    assert_eq!(
        (&document[0]["payload"], &document[0]["metadata"]["errors"]),
        (&json!(null), &json!(["the file is empty"]))
    );
    inspect(&run, "show a.inspect").complaint(2, "the file is empty");
}

#[test]
fn save_and_diff_show_what_changed() {
    let run = RunDir::new();
    let mut child = server(&run).start();
    inspect(&run, "save app before").success();
    assert_eq!(inspect(&run, "diff before app").success(), "");
    child.step();
    let expected = "\
~ root/server:phase = Serving -> Draining
~ root/server:requests = 7 -> 107
+ root/server/routes/new:hits = 0
- root/server/routes/r2:hits = 4
";
    assert_eq!(inspect(&run, "diff before app").success(), expected);
    let text = inspect(&run, "show before").success();
    assert!(text.starts_with(&format!("app (pid {}, saved)\nsaved ", child.id())));
    assert!(text.ends_with(&format!(" ago, in the state running\n{TREE}")), "{text}");
    inspect(&run, "save app before").complaint(2, "--force replaces it");
    inspect(&run, &format!("save before {} --force", run.files()[0].display()))
        .complaint(2, "a program is writing to it");
}

#[test]
fn watch_prints_changes_follows_a_restart_and_ends_with_its_reader() {
    let run = RunDir::new();
    let role = server(&run);
    let mut child = role.start();
    let mut watch = Child::spawn(&mut command(
        &run,
        &["watch", &child.id().to_string(), "-n", "10ms", "-s", "root/server:requests"],
    ));
    let mut expect = |pid: u32, text: &str| {
        assert_eq!(watch.read_line().split_once(' ').unwrap().1, format!("app[{pid}] {text}"))
    };
    let pid = child.id();
    expect(pid, "+ root/server:requests = 7");
    expect(pid, "! running");
    child.step();
    expect(pid, "~ root/server:requests = 7 -> 107");
    child.kill();
    expect(pid, "! exited");
    let successor = role.start();
    while !watch.read_line().contains(&format!("app[{}]", successor.id())) {}

    let script = format!("{INSPECT} watch {} -n 10ms | head -1", successor.id());
    assert_eq!(
        Output::of(
            std::process::Command::new("sh").args(["-c", &script]).env("INSPECT_DIR", run.path())
        )
        .success()
        .lines()
        .count(),
        1
    );
}

#[test]
fn check_and_blocks_look_at_the_heap() {
    let run = RunDir::new();
    let _child = server(&run).start();
    let report = inspect(&run, "check app").success();
    assert!(
        report.contains("running): sound\nversion 2, 4.0 KiB\n")
            && report.contains("  root/server/routes\n"),
        "{report}"
    );
    let blocks = inspect(&run, "blocks app").success();
    let line = blocks
        .lines()
        .find(|line| line.contains("UINT") && line.contains("\"cache\" under"))
        .unwrap();
    assert!(line.ends_with(": 1536"));
    let diagram =
        inspect(&run, &format!("blocks app {} --diagram", line.split_whitespace().next().unwrap()))
            .success();
    assert!(diagram.contains("| O | R | Type  | Parent index          | Name index            |"));
    assert!(
        diagram.contains("\nType = 5 (UINT)\n") && diagram.contains("\nValue = 1536\n"),
        "{diagram}"
    );
    inspect(&run, "blocks app 1").complaint(1, "that is inside block 0");
    inspect(&run, "blocks app 4000000000").complaint(1, "past the end");
}

#[test]
fn a_full_file_says_how_to_raise_the_limit() {
    let run = RunDir::new();
    let role = run.role(|| {
        let _values = vec![0; 1000].attach("values");
        stay();
    });
    let _child = Child::start(role.command().env("INSPECT_MAX_SIZE", "4K"));
    assert!(
        inspect(&run, "show app")
            .complaint(3, "raise its limit of 4096 bytes with INSPECT_MAX_SIZE")
            .contains("    0 = 0\n")
    );
}

#[test]
fn a_panic_snapshot_is_found_with_its_program() {
    let run = RunDir::new();
    let role = run.role(|| {
        std::panic::set_hook(Box::new(|_| {}));
        inspect_core::snapshot_on_panic();
        let _state = 42.attach("state");
        panic!("out of cheese");
    });
    assert!(!Child::spawn(&mut role.command()).wait().success());
    assert!(inspect(&run, "list").success().contains(" panicked "));
    let text = inspect(&run, "show app").success();
    assert!(
        text.contains(", panicked)\nroot:\n  state = 42\n  panic:\n")
            && text.contains("message = out of cheese"),
        "{text}"
    );
}

#[test]
#[cfg_attr(inspect_backend = "posix", ignore = "needs a memfd")]
fn a_memfd_is_found_by_its_pid() {
    let run = RunDir::new();
    let role = run.role(|| {
        Inspector::builder().memfd().build_global().unwrap();
        let _state = 42.attach("state");
        stay();
    });
    let child = role.start();
    assert_eq!(inspect(&run, &format!("get {} root:state", child.id())).success(), "42\n");
}

#[test]
fn a_closed_pipe_is_quiet() {
    let run = RunDir::new();
    let role = run.role(|| {
        let _values = vec![0; 50_000].attach("values");
        stay();
    });
    let _child = role.start();
    for arguments in [
        &["show"][..],
        &["show", "-f", "json"],
        &["selectors"],
        &["blocks", "app"],
        &["save", "app", "-"],
    ] {
        let mut process =
            command(&run, arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        process.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = process.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{arguments:?}: {output:?}");
    }
}

#[test]
fn help_version_and_completions() {
    let run = RunDir::new();
    assert_eq!(
        inspect(&run, "--version").success(),
        format!("inspect {}\n", env!("CARGO_PKG_VERSION"))
    );
    assert!(inspect(&run, "--help").success().contains("Exit codes:"));
    for name in "list show why get assert man record series report selectors top watch save diff check blocks serve clean completions"
        .split(' ')
    {
        assert!(inspect(&run, &format!("{name} --help")).success().contains("\nExample"), "{name}");
    }
    assert!(inspect(&run, "completions bash").success().contains("--select"));
    inspect(&run, "top").complaint(2, "top needs a terminal");
}

#[test]
#[ignore = "needs root, for a mount namespace"]
fn root_lists_every_users_programs_and_a_user_only_their_own() {
    let run = RunDir::new();
    let script = format!(
        "mount -t tmpfs -o mode=1777 tmpfs /dev/shm && cd /dev/shm && cp {INSPECT} inspect && cat > sample &&
         for user in 1001 1002; do
             install -d -o $user -m 700 inspect-$user && install -o $user -m 600 sample inspect-$user/of-$user.inspect
         done &&
         ./inspect list && echo -- && setpriv --reuid 1001 ./inspect list"
    );
    fs::write(run.path().join("sample"), Inspector::new().snapshot().bytes()).unwrap();
    let mut command = std::process::Command::new("unshare");
    command
        .args(["--mount", "sh", "-c", &script])
        .env_remove("INSPECT_DIR")
        .stdin(fs::File::open(run.path().join("sample")).unwrap());
    let output = Output::of(&mut command).success();
    let seen = |text: &str| [1001, 1002].map(|user| text.contains(&format!("of-{user}.inspect")));
    assert_eq!(output.split("--\n").map(seen).collect::<Vec<_>>(), [[true, true], [true, false]]);
}
