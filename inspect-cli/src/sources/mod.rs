//! From the sources that the user names to what their files hold.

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
