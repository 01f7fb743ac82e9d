//! The locks and lock-free pieces that the rest is built from. None can hang the child of a fork.

pub(crate) mod atomic;
pub(crate) mod background;
pub(crate) mod epoch;
pub(crate) mod exclusive;
pub(crate) mod handover;
pub(crate) mod hazard;
pub(crate) mod lazy_arc;
pub(crate) mod lock;
pub(crate) mod mailbox;
pub(crate) mod once;
pub(crate) mod order;
pub(crate) mod pool;
pub(crate) mod relocation;
pub(crate) mod seats;
pub(crate) mod slots;
pub(crate) mod table;
pub(crate) mod threads;
pub(crate) mod turn;
pub(crate) mod visits;
