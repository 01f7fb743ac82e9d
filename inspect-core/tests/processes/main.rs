//! Promises that take real processes to test. Each test has a run directory of its own.

#![allow(unsafe_code)]

mod access;
mod churn;
mod crashes;
mod decoder;
mod fork;
mod full;
mod litter;
mod readers;
mod saved;

use std::path::Path;

use inspect_core::reader::Snapshot;

#[track_caller]
fn read(path: impl AsRef<Path>) -> Snapshot {
    Snapshot::open(path).unwrap()
}

/// Runs a child with a `/dev/shm` of its own, of the given size.
fn with_own_shm(role: &test_support::Role, size: &str) -> std::process::Command {
    let script =
        format!(r#"mount -t tmpfs -o size={size},mode=1777 tmpfs /dev/shm && exec "$0" "$@""#);
    let mut command = role.command_under(&["unshare", "--mount", "sh", "-c", &script]);
    command.env_remove("INSPECT_DIR");
    command
}
