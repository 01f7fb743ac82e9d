//! A tree's memory, the file behind it, and the run directory.

pub(crate) mod cleanup;
pub(crate) mod copier;
pub(crate) mod doorbell;
pub(crate) mod generation;
pub(crate) mod mapping;
pub(crate) mod memory_handle;
pub(crate) mod run_dir;
pub(crate) mod target;
pub(crate) mod temp_file;
mod test_runs;
