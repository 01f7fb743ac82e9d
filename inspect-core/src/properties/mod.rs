//! Wrappers of numbers and texts, which live in the file and update through `&self`.

pub(crate) mod array;
pub(crate) mod histogram;
pub(crate) mod local;
pub(crate) mod number;
pub(crate) mod scalars;
pub(crate) mod shapes;
mod storage;
pub(crate) mod text;
