//! Modes, and directories that are not to be trusted.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use inspect_core::global;
use inspect_core::prelude::*;
use rustix::fs::Mode;
use test_support::{Child, RunDir};

#[test]
fn modes_hold_under_any_umask() {
    let run = RunDir::new();
    run.role(|| {
        for (umask, is_shared) in [(0, false), (0o777, false), (0, true), (0o777, true)] {
            rustix::process::umask(Mode::from_raw_mode(umask));
            let directory = run.path().join(format!("{umask}-{is_shared}/nested"));
            let inspector = Inspector::builder()
                .directory(&directory)
                .group_readable(is_shared)
                .build()
                .unwrap();
            let modes = [inspector.path().unwrap(), &directory]
                .map(|path| path.metadata().unwrap().mode() & 0o7777);
            assert_eq!(modes, if is_shared { [0o640, 0o750] } else { [0o600, 0o700] });
        }
    })
    .run();
}

#[test]
fn a_hostile_program_name_stays_inside_the_directory() {
    let run = RunDir::new();
    let role = run.role(|| assert_eq!(global().path().unwrap().parent(), Some(run.path())));
    for name in ["../../escape", "..", "", "/", ".hidden\n", &"n".repeat(1000)] {
        Child::spawn(&mut role.command_named(name)).finish();
    }
    assert_eq!(run.files().len(), 6);
}

#[test]
#[ignore = "needs root, for a mount namespace"]
fn a_default_directory_that_another_user_could_control_is_refused() {
    let run = RunDir::new();
    let role = run.role(|| {
        let path = "/dev/shm/inspect-0";
        let refusal = || Inspector::builder().name("app").build().unwrap_err().to_string();
        fs::create_dir("/dev/shm/elsewhere").unwrap();
        std::os::unix::fs::symlink("/dev/shm/elsewhere", path).unwrap();
        assert_eq!(refusal(), "cannot publish in /dev/shm/inspect-0: it is a symbolic link");
        fs::remove_file(path).unwrap();
        fs::create_dir(path).unwrap();
        fs::set_permissions(path, Permissions::from_mode(0o777)).unwrap();
        assert!(refusal().ends_with("other users can write to it"));
        std::os::unix::fs::chown(path, Some(1234), None).unwrap();
        assert!(refusal().ends_with("it belongs to another user"));
        fs::remove_dir(path).unwrap();
        assert!(
            global().path().unwrap().starts_with(path)
                && fs::metadata(path).unwrap().mode() & 0o777 == 0o700
        );
    });
    Child::spawn(&mut role.command_with_own_shm("1m")).finish();
}
