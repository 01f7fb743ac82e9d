//! The formats of `show`.

pub mod iquery;
pub mod json;
pub mod text;
pub mod typed_json;
