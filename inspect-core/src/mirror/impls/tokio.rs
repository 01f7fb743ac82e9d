//! tokio's channels, semaphores, sockets, tasks and runtime. Its locks are in [`super::cells`].

#[cfg(not(target_family = "wasm"))]
use tokio::net;
use tokio::runtime::{Handle, Runtime};
use tokio::sync::{
    Notify, OwnedSemaphorePermit, Semaphore, SemaphorePermit, broadcast, mpsc, oneshot, watch,
};
use tokio::task::{AbortHandle, JoinHandle, JoinSet};

#[cfg(not(target_family = "wasm"))]
use super::system::ends;
use super::{inspect_as, inspect_for_any};
use crate::mirror::containers::holders;
use crate::mirror::slot::{Inspect, Slot};

/// Shows a node of fields that change on their own.
macro_rules! gauges {
    ($slot:ident { $($name:ident: $value:expr),* $(,)? }) => {
        $slot.sampled().node()$(.field(stringify!($name), &$value))*
    };
}

inspect_as! {
    tokio::time::Instant => |instant, slot| slot.value(&instant.into_std());
    Notify => |_notify, _slot| {};
    Semaphore => |it, slot| gauges!(slot { available_permits: it.available_permits(), closed: it.is_closed() });
    SemaphorePermit<'_>, OwnedSemaphorePermit => |permit, slot| slot.value(&permit.num_permits());
    AbortHandle => |task, slot| gauges!(slot { finished: task.is_finished() });
    Runtime => |runtime, slot| slot.value(runtime.handle());
    Handle => |handle, slot| runtime(handle, slot);
}

#[cfg(not(target_family = "wasm"))]
inspect_as! {
    net::TcpListener => |socket, slot| slot.value(&socket.local_addr().ok());
    net::TcpStream, net::tcp::OwnedReadHalf, net::tcp::OwnedWriteHalf, net::UdpSocket
        => |socket, slot| ends(socket.local_addr(), socket.peer_addr(), slot);
}

#[cfg(unix)]
inspect_as! {
    net::UnixListener => |socket, slot| slot.value(&socket.local_addr().ok());
    net::UnixStream, net::UnixDatagram => |socket, slot| ends(socket.local_addr(), socket.peer_addr(), slot);
    net::unix::SocketAddr => |address, slot| slot.value(&address.as_pathname());
}

inspect_for_any! {
    mpsc::Sender<T>, mpsc::Receiver<T> => |it, slot| gauges!(slot {
        queued: it.max_capacity().saturating_sub(it.capacity()),
        capacity: it.max_capacity(),
        closed: it.is_closed(),
    });
    mpsc::UnboundedReceiver<T> => |it, slot| gauges!(slot { queued: it.len(), closed: it.is_closed() });
    mpsc::UnboundedSender<T>, oneshot::Sender<T> => |it, slot| gauges!(slot { closed: it.is_closed() });
    oneshot::Receiver<T> => |it, slot| gauges!(slot { queued: usize::from(!it.is_empty()) });
    broadcast::Sender<T> => |it, slot| gauges!(slot { queued: it.len(), receivers: it.receiver_count() });
    broadcast::Receiver<T> => |it, slot| gauges!(slot { queued: it.len(), closed: it.is_closed() });
    JoinHandle<T> => |task, slot| gauges!(slot { finished: task.is_finished() });
    JoinSet<T> => |tasks, slot| slot.node().field("tasks", &tasks.len());
}

// There is no `try_borrow`. A sender holds the lock only to swap the value, or for `send_modify`.
holders! {
    [T] watch::Sender<T> => T, |it, slot, show| slot.sampled().guarded(it.borrow(), |slot, value| show(slot, value));
    [T] watch::Receiver<T> => T, |it, slot, show| slot.sampled().guarded(it.borrow(), |slot, value| show(slot, value));
}

fn runtime(handle: &Handle, slot: Slot<'_>) {
    let (metrics, mut fields) = (handle.metrics(), slot.sampled().node());
    let workers = 0..metrics.num_workers();
    fields
        .field("workers", &workers.len())
        .field("alive_tasks", &metrics.num_alive_tasks())
        .field("global_queue_depth", &metrics.global_queue_depth());
    let busy: std::time::Duration =
        workers.clone().map(|it| metrics.worker_total_busy_duration(it)).sum();
    fields.slot("busy").counting().value(&busy);
    fields.slot("parks").counter(workers.map(|it| metrics.worker_park_count(it)).sum());
}
