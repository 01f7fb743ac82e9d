//! A tree's memory, the file behind it, and the run directory.

pub(crate) mod cleanup;
pub(crate) mod copier;
pub(crate) mod doorbell;
pub(crate) mod draft;
pub(crate) mod generation;
pub(crate) mod home;
pub(crate) mod mapping;
pub(crate) mod memory_handle;
pub(crate) mod run_dir;
mod test_runs;
