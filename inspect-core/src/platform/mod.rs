//! Everything that differs between systems. No other module names `libc`, `rustix` or `std::os`,
//! or reads a clock.

pub(crate) mod clock;
pub(crate) mod descriptor;
pub(crate) mod file;
pub(crate) mod futex;
pub(crate) mod memory;
pub(crate) mod process;
pub(crate) mod sockets;
pub(crate) mod thread;
pub(crate) mod view;
