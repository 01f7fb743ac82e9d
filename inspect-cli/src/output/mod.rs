//! The forms in which trees, changes and blocks are printed.

pub mod changes;
mod context;
pub mod diagram;
pub mod exposition;
pub mod iquery;
pub mod json;
pub mod private_file;
pub mod text;
pub mod typed_json;
pub mod verdict;
pub mod view_model;
