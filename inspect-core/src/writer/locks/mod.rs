//! Records who holds each of the program's instrumented locks, and who waits for it.

pub(super) mod table;
pub(crate) mod tracker;
