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
