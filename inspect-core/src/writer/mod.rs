//! Everything that changes a file, under one lock that is never held around user code.

pub(crate) mod binding;
pub(crate) mod diff;
pub(crate) mod fork;
mod heap;
pub(crate) mod locking;
pub(crate) mod locks;
pub(crate) mod metadata;
pub(crate) mod names;
mod publishing;
mod requests;
mod transaction;
pub(crate) mod tree;
mod write_back;
