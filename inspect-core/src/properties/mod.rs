//! Wrappers of numbers and texts, which live in the file and update through `&self`.

mod access;
pub(crate) mod array;
mod buckets;
mod equality;
pub(crate) mod histogram;
pub(crate) mod local;
pub(crate) mod number;
pub(crate) mod scalars;
#[cfg(feature = "serde")]
mod serde;
pub(crate) mod shapes;
pub(crate) mod sharded;
mod storage;
pub(crate) mod strings;
pub(crate) mod summed;
pub(crate) mod timer;
