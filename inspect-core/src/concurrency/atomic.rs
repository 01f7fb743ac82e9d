//! The atomics that the model-checked protocols import.
//!
//! `tests/loom.rs` compiles those protocols' source files with loom's atomics in place of this module.

pub(crate) use std::sync::atomic::{AtomicU64, Ordering, fence};
