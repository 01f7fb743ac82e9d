//! The shared memory that holds a tree, the file behind it, and the run directory.
//!
//! VMO stands for *virtual memory object*, the kernel object that holds a tree on Fuchsia, the
//! operating system whose Inspect format this crate uses. Here a memory-mapped file takes its
//! place.
//!
//! - [`mapping`] owns the writer's memory and file, and [`memory_handle`] shares the memory.
//! - [`target`] creates a [`temp_file`] and publishes it, usually in the [`run_dir`]. [`cleanup`]
//!   and [`test_runs`] remove old files from there.
//! - Readers use [`generation`] and [`copier`] to take a consistent copy, and the [`doorbell`] to
//!   request a refresh.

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
