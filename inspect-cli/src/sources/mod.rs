//! Turns the sources that the user names into snapshots.
//!
//! [`find`] resolves sources to files, and [`read_args`] reads each into a
//! [`snapshot::ProgramSnapshot`], through [`recorded`] if it is a recording. [`follower`] and
//! [`sampler`] read repeatedly. [`halt`], [`deaths`], [`deadlocks`] and [`procfs`] work out what
//! has happened to a writer, and [`block_map`] exposes a file's raw blocks.

pub mod block_map;
pub mod deadlocks;
pub mod deaths;
pub mod find;
pub mod follower;
pub mod halt;
pub mod procfs;
pub mod read_args;
pub mod recorded;
pub mod sampler;
pub mod snapshot;
