//! `Inspect` for errors, threads, exit statuses and sockets.

use std::error::Error;
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::process::ExitStatus;
use std::sync::Condvar;
use std::thread::{JoinHandle, Thread, ThreadId};
use std::{fmt, io};

use super::{inspect_as, inspect_for_any};
use crate::mirror::slot::{Inspect, Slot};
#[cfg(unix)]
use crate::platform::sockets::unix;

/// Bounds an error's chain of causes, which could be a cycle.
const MAX_CAUSES: usize = 16;

inspect_as! {
    io::Error => |error, slot| slot.display(&WithCauses(error));
    dyn Error + '_, dyn Error + Send + '_, dyn Error + Send + Sync + '_ => |error, slot| slot.display(&WithCauses(error));
    io::ErrorKind => |kind, slot| slot.variant(&format!("{kind:?}"));
    ExitStatus => |status, slot| slot.formatted(format_args!("{status}"));
    ThreadId => |id, slot| slot.formatted(format_args!("{id:?}"));
    Thread => |thread, slot| slot.node().field("id", &thread.id()).field("name", &thread.name());
    // A `Condvar` has no visible state. The impl exists because it is usually paired with a
    // `Mutex`.
    Condvar => |_condvar, _slot| {};
    #[cfg(feature = "parking_lot")]
    parking_lot_012::Condvar => |_condvar, _slot| {};
    #[cfg(feature = "parking_lot")]
    parking_lot::Condvar => |_condvar, _slot| {};

    TcpListener => |socket, slot| slot.value(&socket.local_addr().ok());
    TcpStream, UdpSocket => |socket, slot| show_endpoints(socket.local_addr(), socket.peer_addr(), slot);
}

#[cfg(unix)]
inspect_as! {
    unix::UnixListener => |socket, slot| slot.value(&socket.local_addr().ok());
    unix::UnixStream, unix::UnixDatagram => |socket, slot| show_endpoints(socket.local_addr(), socket.peer_addr(), slot);
    unix::SocketAddr => |address, slot| slot.value(&address.as_pathname());
}

inspect_for_any! {
    JoinHandle<T> => |handle, slot| {
        let mut fields = slot.node();
        fields.field("name", &handle.thread().name()).slot("finished").sampled().bool(handle.is_finished());
    };
}

/// Shows a socket's local address, and its peer's if it is connected.
pub(super) fn show_endpoints<A: Inspect>(
    local: io::Result<A>,
    peer: io::Result<A>,
    slot: Slot<'_>,
) {
    slot.node().field("local", &local.ok()).field("peer", &peer.ok());
}

/// Displays an error's message, followed by each cause that the message does not already contain.
struct WithCauses<'a, E: ?Sized>(&'a E);

impl<E: Error + ?Sized> fmt::Display for WithCauses<'_, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = self.0.to_string();
        for cause in
            std::iter::successors(self.0.source(), |cause| (*cause).source()).take(MAX_CAUSES)
        {
            let cause = cause.to_string();
            if !text.contains(&cause) {
                text.extend([": ", &cause]);
            }
        }
        f.write_str(&text)
    }
}
