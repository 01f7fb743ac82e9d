//! The locks and lock-free pieces that the rest is built from. None can hang the child of a fork.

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
