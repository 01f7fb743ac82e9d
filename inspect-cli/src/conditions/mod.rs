//! The conditions of `inspect assert`.

pub mod judge;
pub mod syntax;
