//! The conditions of `inspect assert`.

pub mod evaluate;
pub mod syntax;
