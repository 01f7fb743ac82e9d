//! The locks and lock-free structures that the rest of the library is built from.
//!
//! They exist because the usual ones can hang the child of a fork: only the forking thread survives
//! there, so a lock that another thread held stays locked. Each of these recovers instead, most of them
//! by comparing the [`fork_generation`].
//!
//! - Locks: [`lock`] guards the library's own data, and [`order`] asserts the lock order.
//!   [`timed_mutex`] and [`turn`] are held while the program's code runs, so waits for them are
//!   bounded.
//! - The hash table behind `Family`: [`table`] keeps its rows in [`slots`], and protects lookups with
//!   the [`hazard`] pointers that each [`thread_index`] owns.
//! - Numbers that move while they are being updated: [`migration`] moves them into the file, [`pool`]
//!   stores arrays until then, and [`remap`] hides a switch to a new file.
//! - Coordination with the refresher, the library's one background thread: [`background`] and
//!   [`visits`].
//! - Lazily created `Arc`s: [`once`] and [`lazy_arc`].

pub(crate) mod atomic;
pub(crate) mod background;
pub(crate) mod fork_generation;
pub(crate) mod hazard;
pub(crate) mod lazy_arc;
pub(crate) mod lock;
pub(crate) mod migration;
pub(crate) mod once;
pub(crate) mod order;
pub(crate) mod pool;
pub(crate) mod remap;
pub(crate) mod slots;
pub(crate) mod table;
pub(crate) mod thread_index;
pub(crate) mod threads;
pub(crate) mod timed_mutex;
pub(crate) mod turn;
pub(crate) mod visits;
