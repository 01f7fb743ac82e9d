//! Re-exports Unix domain sockets, so that other modules need not name `std::os`.

#[cfg(unix)]
pub(crate) use std::os::unix::net as unix;
