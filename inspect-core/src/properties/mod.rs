//! Wrappers of numbers and texts, which live in the file and update through `&self`.

pub(crate) mod array;
mod equality;
pub(crate) mod histogram;
pub(crate) mod local;
pub(crate) mod number;
pub(crate) mod scalars;
#[cfg(feature = "serde")]
mod serde;
pub(crate) mod shapes;
mod storage;
pub(crate) mod text;
