//! What people type.

use std::fs;
use std::process::Command;

use inspect_core::prelude::*;
use test_support::{RunDir, stay};

use crate::{INSPECT, Output, command, inspect, server};

#[test]
fn commands_sources_and_selectors_may_be_short() {
    let run = RunDir::new();
    let _child = server(&run).start();
    fs::create_dir(run.path().join("server")).unwrap();
    let expected = inspect(&run, "show app -s root/server:requests").success();
    for arguments in [
        "app server/requests",
        "show app server:requests -f TEXT",
        "app **/requests",
        "show app:root/server:requests",
        "app /server/requests/",
    ] {
        assert_eq!(inspect(&run, arguments).success(), expected, "{arguments}");
    }
    assert_eq!(inspect(&run, "app server").success(), inspect(&run, "app").success());
    assert!(inspect(&run, "ls -f JSON").json().is_array());
    fs::write(run.path().join("picks"), "# Traffic\nserver/requests # all of it\n").unwrap();
    let picks = fs::File::open(run.path().join("picks")).unwrap();
    assert_eq!(
        Output::of(command(&run, &["app", "--select-file", "-"]).stdin(picks)).success(),
        expected
    );
    assert!(inspect(&run, "watch app server2 -c 1").complaint(0, "no program").contains("phase"));
    assert!(inspect(&run, "show app missing/copy").complaint(3, "No such file").contains("phase"));
    // A word that is like nothing in the tree is still a program that is missing.
    assert!(
        inspect(&run, "show app database")
            .complaint(3, "no program, pid or file")
            .contains("phase")
    );
}

#[test]
fn a_near_miss_gets_a_suggestion() {
    let run = RunDir::new();
    let _child = server(&run).start();
    let cases = [
        ("show apq", "app"),
        ("app sevrer", "server"),
        ("get app server:Requests", "server/requests"),
        ("get app hits", "server/routes/*/hits"),
        ("app server/route/*/hit", "server/routes/*/hits"),
    ];
    cases.into_iter().for_each(|(arguments, meant)| {
        _ = inspect(&run, arguments).complaint(1, &format!("did you mean {meant}?"))
    });
    inspect(&run, "lsit").complaint(2, "'list'");
}

#[test]
fn bash_completes_programs_and_paths_and_there_are_manual_pages() {
    let run = RunDir::new();
    let _child = server(&run).start();
    let offers = |words: &str| {
        let script = format!(
            r#"inspect() {{ {INSPECT} "$@"; }}; eval "$(inspect completions bash)"
               COMP_WORDS=(inspect {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
               _inspect_with_names inspect "${{COMP_WORDS[COMP_CWORD]}}" "${{COMP_WORDS[COMP_CWORD - 1]}}"; echo "${{COMPREPLY[@]}}""#
        );
        Output::of(Command::new("bash").args(["-c", &script]).env("INSPECT_DIR", run.path()))
            .success()
    };
    assert_eq!(
        ["why a", "get app s", "get app server/r", "show --sin"].map(offers),
        ["app\n", "server/\n", "server/requests server/routes/\n", "--since\n"]
    );
    inspect(&run, "man pages").success();
    assert!(
        fs::read_to_string(run.path().join("pages/inspect-assert.1"))
            .unwrap()
            .contains("rate(SELECTOR)")
    );
}

#[test]
#[cfg(target_os = "linux")]
fn running_out_of_memory_is_a_message() {
    let run = RunDir::new();
    let role = run.role(|| (vec![0; 200_000].attach("values"), stay()).1);
    let _child = role.start();
    let script = format!("ulimit -d 12000; exec {INSPECT} app");
    Output::of(Command::new("sh").args(["-c", &script]).env("INSPECT_DIR", run.path()))
        .complaint(2, "out of memory");
}
