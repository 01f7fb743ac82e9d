//! The on-disk format of recordings, which docs/history.md specifies.
//!
//! A recording is a directory of [`segments`]. Each segment is a series of frames, and each
//! [`frame`] encodes one *sample*: the files of the recorded programs at one time. [`writer`]
//! appends samples and [`reader`] reads them back. Nothing here depends on the rest of the command.

pub mod frame;
pub mod reader;
pub mod segments;
pub mod writer;
