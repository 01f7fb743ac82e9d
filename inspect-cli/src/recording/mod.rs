//! Recordings on disk, as docs/history.md lays them out. Nothing here knows of the rest of the command.

pub mod frame;
pub mod reader;
pub mod segments;
pub mod writer;
