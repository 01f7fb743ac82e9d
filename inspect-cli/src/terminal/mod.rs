//! The command's contact with its terminal: output, escaping, signals and exit codes.
//!
//! Commands write through a [`console::Console`], and pass text from a program's file through
//! [`escape::safe`] first.

pub mod allocator;
pub mod console;
pub mod escape;
pub mod signals;
