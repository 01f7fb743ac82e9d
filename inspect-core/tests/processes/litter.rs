//! Whose file is whose, and which dead files stay.

use std::fs;

use inspect_core::prelude::*;
use inspect_core::{assert_tree, global};
use test_support::{Child, RunDir, listen, say, stay};

use crate::read;

fn names(run: &RunDir, prefix: &str) -> Vec<String> {
    run.files()
        .iter()
        .map(|file| file.file_name().unwrap().to_str().unwrap().to_owned())
        .filter(|name| name.starts_with(prefix))
        .collect()
}

#[test]
#[ignore = "slow without optimisation"]
fn a_thousand_crashes_leave_a_bounded_directory_and_evict_nobody_else() {
    let run = RunDir::new();
    let writer = run.role(|| {
        let _state = std::process::id().attach("pid");
        stay();
    });
    Child::start(&mut writer.command_named("other")).kill();
    let live = writer.start();
    let strangers = ["app.1.0000000000000001.inspect", "app.inspect", "notes.txt"]
        .map(|name| run.path().join(name));
    strangers.iter().for_each(|path| fs::write(path, "not ours").unwrap());

    (1..1000).for_each(|_| writer.start().kill());
    let last = writer.start().id();
    assert_eq!(names(&run, "other.").len(), 1);
    assert!(strangers.iter().all(|path| path.exists()));
    // The live one, four that were dead when the last started, the last, and two strangers.
    assert_eq!(names(&run, "app.").len(), 8);
    for pid in [live.id(), last] {
        assert_tree!(read(run.path().join(names(&run, &format!("app.{pid}.")).pop().unwrap())), { pid: pid });
    }
}

#[test]
fn dead_files_are_capped_by_count_and_by_bytes() {
    let run = RunDir::new();
    run.role(|| {
        let publish = |name: String, bytes| {
            let inspector = Inspector::builder().name(name).build().unwrap();
            drop(BytesProperty::new(vec![0; bytes]).attach_to(inspector.root(), "ballast"));
        };
        (0..100).for_each(|n| publish(format!("small{n}"), 0));
        (0..6).for_each(|_| publish("large".to_owned(), 9 << 20));
    })
    .run();
    assert_eq!(
        (names(&run, "small").len(), names(&run, "small99.").len(), names(&run, "large.").len()),
        (63, 1, 3)
    );
}

#[test]
fn a_long_running_writer_that_crashes_outranks_its_short_lived_namesakes() {
    let run = RunDir::new();
    let writer = run.role(|| {
        global();
        stay();
    });
    let server = writer.start();
    let file = run.only_file();
    (0..10).for_each(|_| writer.start().kill());
    server.kill();
    writer.start().kill();
    assert!(file.exists());
}

#[test]
fn a_half_made_file_is_never_visible() {
    let run = RunDir::new();
    let writer = run.role(|| {
        say("ready");
        (0..1_000_000).for_each(|_| drop(Inspector::builder().name("app").build().unwrap()));
    });
    let _child = writer.start();
    let mut seen = std::collections::HashSet::new();
    while seen.len() < 300 {
        for name in names(&run, "app.") {
            match inspect_core::reader::Snapshot::open(run.path().join(&name)) {
                Ok(snapshot) => assert!(
                    snapshot.warnings().is_empty() && snapshot.stats().unwrap().max_bytes > 0
                ),
                Err(error) => assert!(error.to_string().contains("No such file"), "{error}"),
            }
            seen.insert(name);
        }
    }
}

#[test]
fn a_writer_whose_file_was_deleted_survives_and_publishes_again() {
    let run = RunDir::new();
    let writer = run.role(|| {
        let count = Counter::new().attach("count");
        say("ready");
        listen();
        count.inc();
        let _grown = "x".repeat(100_000).attach("grown");
        global().republish().unwrap();
        count.inc();
        stay();
    });
    let mut child = writer.start();
    fs::remove_dir_all(run.path()).unwrap();
    child.step();
    assert_tree!(read(run.only_file()), { count: 2, grown: _ });
}

#[test]
#[ignore = "needs root, for pid namespaces"]
fn writers_with_one_name_and_pid_keep_their_own_files_and_their_own_liveness() {
    let run = RunDir::new();
    let writer = run.role(|| {
        let _who = std::env::var("WHO").unwrap().attach("who");
        stay();
    });
    let start = |who| {
        Child::start(
            writer.command_under(&["unshare", "--pid", "--fork", "--kill-child"]).env("WHO", who),
        )
    };
    let (first, _second) = (start("first"), start("second"));
    first.finish();
    let describe = |file| {
        let snapshot = read(file);
        (
            snapshot.process().unwrap().pid,
            snapshot.get("who").unwrap().to_string(),
            snapshot.is_live(),
        )
    };
    // Process 1 is alive here too, and is neither of them.
    assert_eq!(
        run.files().iter().map(describe).collect::<Vec<_>>(),
        [(1, "first".into(), false), (1, "second".into(), true)]
    );
}

#[test]
#[ignore = "needs root, for a mount namespace"]
fn a_test_is_published_while_it_runs_and_leaves_nothing_in_the_default_directory() {
    let run = RunDir::new();
    let role = run.role(|| {
        inspect_core::snapshot_on_panic();
        let _named = Inspector::builder().name("server").build().unwrap();
        assert!(std::panic::catch_unwind(|| panic!("expected")).is_err());
        test_support::fork_and_wait(|| std::process::exit(0));
        assert_eq!(inspect_core::reader::programs().programs.len(), 3);
    });
    let script = r#"mount -t tmpfs tmpfs /dev/shm && "$0" "$@" && rmdir /dev/shm/inspect-0"#;
    let mut command = role.command_under(&["unshare", "--mount", "sh", "-c", script]);
    Child::spawn(command.env_remove("INSPECT_DIR")).finish();
}

#[test]
#[ignore = "needs root, for a mount namespace"]
fn tests_that_have_a_programs_name_leave_its_post_mortem_alone() {
    let run = RunDir::new();
    let role = run.role(|| {
        let start = || Inspector::builder().name("server").build().unwrap();
        let test = start().path().unwrap().to_owned();
        let real = test.with_file_name("server.1.0000000000000001.inspect");
        fs::rename(test, &real).unwrap();
        (0..10).for_each(|_| drop(start()));
        assert!(real.exists());
    });
    Child::spawn(&mut role.command_with_own_shm("8m")).finish();
}
