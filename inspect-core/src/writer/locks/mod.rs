//! Records who holds each of the program's instrumented locks, and who waits for it.
//!
//! The records are *lock rows*: fixed-size groups of words under `.inspect/locks`, which threads update
//! without the writer lock. Each file has one [`LockTable`](table::LockTable), which allocates the rows
//! and finds the one for a thread or a call site. Each instrumented lock contains a
//! [`LockTracker`](tracker::LockTracker), which writes to those rows as the lock is awaited, acquired
//! and released. The tracker finds its table through a [`LockFile`](file::LockFile), and keeps the row
//! for its waits in a [`Contention`](contention::Contention).

mod contention;
pub(crate) mod file;
pub(super) mod table;
pub(crate) mod tracker;
