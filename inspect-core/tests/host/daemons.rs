//! Programs that close their descriptors, or change their user or their root.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, chroot};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use inspect_core::{assert_tree, global};
use test_support::{Child, RunDir, fork_and_wait};

use crate::watched;

const OWNER: u32 = 54_321;
const CALLER: u32 = 54_322;

fn close_descriptors_from(first: libc::c_int) {
    // SAFETY: the test owns no descriptor. Those of the library's are what is being tested.
    (first..256).for_each(|descriptor| _ = unsafe { libc::close(descriptor) });
}

/// Closes all but the standard descriptors, and opens files that take their numbers.
fn reuse_descriptors(directory: &Path) -> Vec<File> {
    close_descriptors_from(3);
    (0..8).map(|n| File::create_new(directory.join(format!("data-{n}"))).unwrap()).collect()
}

#[track_caller]
fn assert_untouched(files: Vec<File>) {
    for mut file in files {
        file.write_all(b"mine").expect("the descriptor is still open");
        assert_eq!(file.metadata().unwrap().len(), 4);
    }
}

fn become_user(id: u32) {
    // SAFETY: the calls have no preconditions.
    assert!(unsafe { libc::setgid(id) == 0 && libc::setuid(id) == 0 });
}

#[test]
fn a_file_that_reuses_our_descriptors_number_is_neither_grown_nor_closed() {
    let run = RunDir::new();
    watched(&run, || {
        let builder = || Inspector::builder().directory(run.path());
        let [grown, dropped, memfd] =
            [builder(), builder(), builder().memfd()].map(|builder| builder.build().unwrap());
        let files = reuse_descriptors(run.path());
        let borrowed = || files.iter().map(|file| file.try_clone().unwrap());
        fork_and_wait(|| assert_eq!(borrowed().count(), files.len()));
        drop(dropped);
        let text = "x".repeat(100_000);
        let shown = [&grown, &memfd].map(|inspector| (&text).attach_to(inspector.root(), "text"));
        let snapshot = Snapshot::open(grown.path().unwrap()).unwrap();
        assert!(snapshot.is_live());
        assert_tree!(snapshot, { text: text.clone() });
        drop((shown, grown, memfd));
        assert_untouched(files);
    })
    .run();
}

#[test]
fn republish_replaces_a_deleted_file_whose_descriptor_was_closed_too() {
    let run = RunDir::new();
    watched(&run, || {
        let hits = Counter::new().attach("hits");
        hits.inc();
        let files = reuse_descriptors(run.path());
        fs::remove_file(global().path().unwrap()).unwrap();
        let _text = "x".repeat(100_000).attach("text");
        global().republish().unwrap();
        Inspected::refresh(&hits);
        hits.inc();
        assert_tree!(Snapshot::open(global().path().unwrap()).unwrap(), { hits: 2, text: _ });
        assert_untouched(files);
    })
    .run();
}

#[test]
fn a_directory_that_we_make_keeps_set_group_id() {
    let run = RunDir::new();
    fs::set_permissions(run.path(), Permissions::from_mode(0o2770)).unwrap();
    for (is_shared, mode) in [(false, 0o2700), (true, 0o2750)] {
        let directory = run.path().join(format!("{is_shared}/nested"));
        Inspector::builder().directory(&directory).group_readable(is_shared).build().unwrap();
        for made in directory.ancestors().take(2) {
            assert_eq!(made.metadata().unwrap().mode() & 0o7777, mode, "{}", made.display());
        }
    }
}

#[test]
#[ignore = "needs root, to change users in a mount namespace"]
fn a_set_user_id_program_ignores_its_callers_variables() {
    let run = RunDir::new();
    let tool = watched(&run, || {
        let path = global().path().unwrap();
        assert!(path.starts_with(format!("/dev/shm/inspect-{OWNER}")), "{}", path.display());
        assert!(path.file_name().unwrap().to_str().unwrap().starts_with("tool."));
        assert_eq!(path.metadata().unwrap().mode() & 0o777, 0o600);
        assert_eq!(global().stats().max_bytes, 16 << 20);
    });
    let installer = watched(&run, || {
        let program = "/dev/shm/tool";
        fs::copy(std::env::current_exe().unwrap(), program).unwrap();
        chown(program, Some(OWNER), Some(OWNER)).unwrap();
        fs::set_permissions(program, Permissions::from_mode(0o4755)).unwrap();
        for variable in [
            ("INSPECT", "off"),
            ("INSPECT_DIR", "/dev/shm/chosen"),
            ("INSPECT_GROUP_READ", "on"),
            ("INSPECT_MAX_SIZE", "4K"),
        ] {
            let (model, mut command) = (tool.command(), Command::new(program));
            let role = model.get_envs().filter_map(|(name, value)| Some((name, value?)));
            command.arg0("alias").args(model.get_args()).envs(role).env_remove("INSPECT_DIR");
            Child::spawn(command.envs([variable]).current_dir("/").uid(CALLER).gid(CALLER))
                .finish();
        }
    });
    Child::spawn(&mut installer.command_with_own_shm("512m")).finish();
}

#[test]
#[ignore = "needs root, for chroot"]
fn republish_after_chroot_keeps_a_file_that_is_in_place() {
    let run = RunDir::new();
    let daemon = watched(&run, || {
        let hits = Counter::new().attach("hits");
        let jail = run.path().join("jail");
        fs::create_dir(&jail).unwrap();
        chroot(jail).unwrap();
        global().republish().unwrap();
        hits.inc();
        let _text = "x".repeat(100_000).attach("text");
        test_support::stay();
    });
    let _daemon = daemon.start();
    let [file, jail] = run.files().try_into().unwrap();
    let snapshot = Snapshot::open(file).unwrap();
    assert!(snapshot.is_live() && fs::read_dir(jail).unwrap().count() == 0);
    assert_tree!(snapshot, { hits: 1, text: _ });
}

#[test]
#[ignore = "needs root, to change users"]
fn republish_after_dropping_privileges_keeps_a_file_that_is_in_place() {
    let run = RunDir::new();
    let daemon = watched(&run, || {
        fs::set_permissions(run.path(), Permissions::from_mode(0o700)).unwrap();
        let hits = Counter::new().attach("hits");
        let path = global().path().unwrap();
        become_user(OWNER);
        global().republish().unwrap();
        assert_eq!(global().path(), Some(path));
        hits.inc();
        let _text = "x".repeat(100_000).attach("text");
        test_support::stay();
    });
    let _daemon = daemon.start();
    let snapshot = Snapshot::open(run.only_file()).unwrap();
    assert!(snapshot.is_live());
    assert_tree!(snapshot, { hits: 1, text: _ });
}

#[test]
#[ignore = "needs root, to change users in a mount namespace"]
fn a_worker_that_has_dropped_privileges_publishes_in_its_new_users_directory() {
    let run = RunDir::new();
    let master = watched(&run, || {
        let _hits = 1.attach("hits");
        fork_and_wait(|| {
            become_user(OWNER);
            global().republish().unwrap();
            let path = global().path().unwrap();
            assert!(path.starts_with(format!("/dev/shm/inspect-{OWNER}")));
            assert_tree!(Snapshot::open(path).unwrap(), { hits: 1 });
        });
    });
    Child::spawn(&mut master.command_with_own_shm("1m")).finish();
}

#[test]
fn our_file_never_becomes_a_daemons_standard_output() {
    let run = RunDir::new();
    watched(&run, || {
        let build = || Inspector::builder().directory(run.path()).build().unwrap();
        let (early, report) = (build(), run.path().join("report"));
        fork_and_wait(|| {
            close_descriptors_from(0);
            early.republish().unwrap();
            let late = build();
            let _text = "x".repeat(100_000).attach_to(late.root(), "text");
            // With no standard output, this is meant to go nowhere.
            println!("started");
            let lengths = [&early, &late].map(|it| it.path().unwrap().metadata().unwrap().len());
            fs::write(&report, lengths.iter().max().unwrap().to_string()).unwrap();
        });
        let length: u64 = fs::read_to_string(report).unwrap().parse().unwrap();
        assert!(length < 1 << 20, "a file has grown to {length} bytes");
    })
    .run();
}
