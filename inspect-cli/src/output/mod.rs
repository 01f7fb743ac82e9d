//! The output formats.
//!
//! [`text`], [`iquery`], [`typed_json`] and [`exposition`] print trees. [`changes`] prints
//! differences, [`verdict`] diagnoses and [`diagram`] blocks. [`view_model`] prepares rows for
//! `top` and the web UI.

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
