//! The sockets that only some systems have.

#[cfg(unix)]
pub(crate) use std::os::unix::net as unix;
