//! The builder's destinations.

use std::fs;
use std::io::Read;
use std::os::fd::AsRawFd;

use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use inspect_core::{Error, assert_tree};
use test_support::RunDir;

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn a_path_is_taken_only_from_an_empty_file_or_a_dead_writer() {
    let run = RunDir::new();
    let path = run.path().join("a.inspect");
    let build = || Inspector::builder().file(&path).build().map_err(|error| error.to_string());
    fs::write(&path, "precious").unwrap();
    assert!(build().unwrap_err().ends_with("a file that is not an Inspect file is there"));
    assert_eq!(fs::read(&path).unwrap(), b"precious");
    fs::write(&path, "").unwrap();
    let first = build().unwrap();
    assert!(build().unwrap_err().ends_with("another inspector is writing to it"));
    drop(first);
    build().unwrap();
    assert_eq!(run.only_file(), path);
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn names_and_sizes_past_their_limits_are_refused() {
    let run = RunDir::new();
    for name in ["", "..", "../up", "a/b", ".hidden", "line\nbreak", &"n".repeat(129)] {
        assert!(
            matches!(
                Inspector::builder().directory(run.path()).name(name).build(),
                Err(Error::Name(_))
            ),
            "{name:?}"
        );
    }
    for size in [0, 4095, (128 << 20) + 1] {
        assert!(matches!(Inspector::builder().max_size(size).build(), Err(Error::MaxSize(_))));
    }
    let longest = Inspector::builder()
        .directory(run.path())
        .name("n".repeat(128))
        .max_size(4096)
        .build()
        .unwrap();
    assert_eq!(longest.path(), Some(run.only_file().as_path()));
}

#[test]
#[cfg_attr(any(inspect_backend = "posix", inspect_backend = "private"), ignore = "needs a memfd")]
fn a_memfd_grows_but_cannot_be_shrunk_or_written_by_others() {
    let inspector = Inspector::builder().memfd().build().unwrap();
    let _large = "x".repeat(100_000).attach_to(inspector.root(), "large");
    let mut file = inspector.open_read_only().unwrap();
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    assert_tree!(Snapshot::open(&path).unwrap(), { large: "x".repeat(100_000) });
    let mut writable = fs::OpenOptions::new().write(true).open(&path).unwrap();
    assert!(
        writable.set_len(0).is_err() && std::io::Write::write_all(&mut writable, b"x").is_err()
    );
    let mut magic = [0; 8];
    file.read_exact(&mut magic).unwrap();
    assert_eq!((&magic, inspector.path()), (b"\x01\x02\x02\x00INSP", None));
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn a_deleted_file_is_published_again_with_no_update_lost() {
    let run = RunDir::new();
    let inspector = Inspector::builder().directory(run.path()).build().unwrap();
    let state = (Counter::new(), "x".repeat(200_000)).attach_to(inspector.root(), "state");
    let path = run.only_file();
    let adds = std::thread::scope(|scope| {
        let deleter = scope.spawn(|| {
            for _ in 0..50 {
                fs::remove_file(&path).unwrap();
                inspector.republish().unwrap();
            }
        });
        (0_u64..).take_while(|_| !deleter.is_finished()).inspect(|_| state.0.inc()).count()
    });
    inspector.republish().unwrap();
    let snapshot = Snapshot::open(run.only_file()).unwrap();
    assert!(snapshot.is_live());
    assert_tree!(snapshot, { state: { "0": adds, "1": _ } });
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn opening_its_own_file_never_gives_another_that_has_taken_the_path() {
    let run = RunDir::new();
    let path = run.path().join("taken");
    let first = Inspector::builder().file(&path).build().unwrap();
    fs::remove_file(&path).unwrap();
    let second = Inspector::builder().file(&path).build().unwrap();
    let _large = "x".repeat(100_000).attach_to(second.root(), "large");
    let len = first.open_read_only().map(|file| file.metadata().unwrap().len());
    assert_eq!(len.ok(), (!cfg!(inspect_backend = "posix")).then_some(4096));
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn opening_and_closing_its_own_file_leaves_a_writer_alive() {
    let run = RunDir::new();
    let inspector = Inspector::builder().directory(run.path()).build().unwrap();
    drop(fs::File::options().read(true).write(true).open(run.only_file()).unwrap());
    assert!(Snapshot::open(run.only_file()).unwrap().is_live());
    drop(inspector);
    // Another test's child may hold the descriptor between its fork and its exec.
    test_support::eventually("the lock to end", || {
        (!Snapshot::open(run.only_file()).unwrap().is_live()).then_some(())
    });
}
