//! What every command writes through.

pub mod allocator;
pub mod console;
pub mod escape;
pub mod signals;
