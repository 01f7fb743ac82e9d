//! The view model that `top` and the web UI share: trees as rows of formatted text, with rates.
//!
//! [`build_view_model`] makes a [`rows::ViewModel`] from snapshots and the previous model. The
//! model owns its data, so the snapshots can be dropped. [`table`] presents a collection's rows as
//! columns.

mod builder;
pub mod rows;
pub mod table;

pub use builder::build_view_model;
