//! Trees as rows of text, with what has changed since the outline before. It outlives their snapshots.

mod builder;
pub mod rows;
pub mod table;

pub use builder::build_view_model;
