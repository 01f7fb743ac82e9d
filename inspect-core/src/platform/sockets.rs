//! The sockets that only some systems have.

pub(crate) use std::os::unix::net::{
    SocketAddr as UnixAddress, UnixDatagram, UnixListener, UnixStream,
};
