//! The conditions of `inspect assert`: [`syntax`] parses them, and [`evaluate`] tests them.

pub mod evaluate;
pub mod syntax;
