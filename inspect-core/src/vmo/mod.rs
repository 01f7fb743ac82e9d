//! Shared mappings, their files and the run directory. Every OS call is here.

pub(crate) mod cleanup;
pub(crate) mod file;
pub(crate) mod generation;
mod mapping;
pub(crate) mod os;
pub(crate) mod run_dir;
mod view;

/// What `generation` is built on. The model checker builds the same file on its own atomics.
use std::sync::atomic;

pub(crate) use mapping::Mapping;
pub(crate) use view::View;
