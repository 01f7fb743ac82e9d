//! `Inspect` for tokio's channels, semaphores, sockets, tasks and runtime. Its locks are in
//! [`super::cells`].
//!
//! Methods are called by their full paths so that the audit in `foreign_calls.rs` can tell them
//! apart: `len` blocks on one channel and not on another.

use std::time::Duration;

#[cfg(not(target_family = "wasm"))]
use tokio::net;
use tokio::runtime::{Handle, Runtime, RuntimeFlavor, RuntimeMetrics};
use tokio::sync::{
    Notify, OwnedSemaphorePermit, Semaphore, SemaphorePermit, broadcast, mpsc, oneshot, watch,
};
use tokio::task::{AbortHandle, JoinHandle, JoinSet};
use tokio::time::Instant;

#[cfg(not(target_family = "wasm"))]
use super::system::show_endpoints;
use super::{inspect_as, inspect_for_any};
use crate::format::stall::StallKind;
use crate::mirror::containers::transparent;
use crate::mirror::slot::{Inspect, Slot};
use crate::mirror::stalls::runtimes::{Driver, Reading, WorkerMetrics};
use crate::mirror::walk::Blocks;
use crate::writer::names::entry_name::Field;

// An `mpsc::Sender` and a `broadcast::Receiver` cannot count just the queued messages, so their
// help says what else is included.
static QUEUED_OR_RESERVED: Field = Field {
    help: Some("Messages in the channel, and permits that senders have reserved."),
    ..Field::named("queued")
};
static QUEUED_OR_LOST: Field = Field {
    help: Some("Messages that this receiver has not seen. Those past the capacity are lost."),
    ..Field::named("queued")
};

/// Shows a node of sampled fields.
macro_rules! gauges {
    ($slot:ident { $($name:ident: $value:expr),* $(,)? }) => {
        $slot.sampled().node()$(.field(stringify!($name), &$value))*
    };
}

inspect_as! {
    Instant => |it, slot| slot.value(&Instant::into_std(*it));
    Notify => |_notify, _slot| {};
    Semaphore => |it, slot| {
        let (permits, is_closed) = (Semaphore::available_permits(it), Semaphore::is_closed(it));
        let slot = slot.exhausted(it, StallKind::NoPermits, permits == 0 && !is_closed);
        gauges!(slot { available_permits: permits, closed: is_closed });
    };
    SemaphorePermit<'_> => |it, slot| slot.value(&SemaphorePermit::num_permits(it));
    OwnedSemaphorePermit => |it, slot| slot.value(&OwnedSemaphorePermit::num_permits(it));
    AbortHandle => |it, slot| gauges!(slot { finished: AbortHandle::is_finished(it) });
    Runtime => |it, slot| slot.value(Runtime::handle(it));
    Handle => |it, slot| runtime(it, slot);
}

#[cfg(not(target_family = "wasm"))]
inspect_as! {
    net::TcpListener => |socket, slot| slot.value(&socket.local_addr().ok());
    net::TcpStream, net::tcp::OwnedReadHalf, net::tcp::OwnedWriteHalf, net::UdpSocket
        => |socket, slot| show_endpoints(socket.local_addr(), socket.peer_addr(), slot);
}

#[cfg(unix)]
inspect_as! {
    net::UnixListener => |socket, slot| slot.value(&socket.local_addr().ok());
    net::UnixStream, net::UnixDatagram => |socket, slot| show_endpoints(socket.local_addr(), socket.peer_addr(), slot);
    net::unix::SocketAddr => |address, slot| slot.value(&address.as_pathname());
}

inspect_for_any! {
    mpsc::Sender<T> => |it, slot| {
        let (capacity, free) = (mpsc::Sender::max_capacity(it), mpsc::Sender::capacity(it));
        let is_closed = mpsc::Sender::is_closed(it);
        let mut fields = slot.exhausted(it, StallKind::ChannelFull, free == 0 && !is_closed).sampled().node();
        fields.declared_value(&QUEUED_OR_RESERVED, &capacity.saturating_sub(free));
        fields.field("capacity", &capacity).field("closed", &is_closed);
    };
    mpsc::Receiver<T> => |it, slot| {
        let (queued, capacity) = (mpsc::Receiver::len(it), mpsc::Receiver::max_capacity(it));
        let is_closed = mpsc::Receiver::is_closed(it);
        let slot = slot.exhausted(it, StallKind::ChannelFull, queued >= capacity && !is_closed);
        gauges!(slot { queued: queued, capacity: capacity, closed: is_closed });
    };
    mpsc::UnboundedSender<T> => |it, slot| gauges!(slot { closed: mpsc::UnboundedSender::is_closed(it) });
    mpsc::UnboundedReceiver<T> => |it, slot| gauges!(slot {
        queued: mpsc::UnboundedReceiver::len(it),
        closed: mpsc::UnboundedReceiver::is_closed(it),
    });
    oneshot::Sender<T> => |it, slot| gauges!(slot { closed: oneshot::Sender::is_closed(it) });
    oneshot::Receiver<T> => |it, slot| gauges!(slot { queued: usize::from(!oneshot::Receiver::is_empty(it)) });
    broadcast::Sender<T> => |it, slot| {
        let mut fields = slot.sampled().node();
        // `len` holds the senders' lock while it waits for a receiver to finish cloning a message.
        fields.slot("queued").blocking(Blocks::OtherThreads, it, |slot, it| slot.value(&broadcast::Sender::len(it)));
        fields.slot("receivers").blocking(Blocks::ThisThread, it, |slot, it| slot.value(&broadcast::Sender::receiver_count(it)));
    };
    broadcast::Receiver<T> => |it, slot| {
        let mut fields = slot.sampled().node();
        // A receiver cannot be cloned, so this read cannot be deferred.
        fields.declared(&QUEUED_OR_LOST).blocking_in_place(Blocks::ThisThread, |slot| slot.value(&broadcast::Receiver::len(it)));
        fields.field("closed", &broadcast::Receiver::is_closed(it));
    };
    JoinHandle<T> => |it, slot| gauges!(slot { finished: JoinHandle::is_finished(it) });
    JoinSet<T> => |it, slot| slot.node().field("tasks", &JoinSet::len(it));
}

// There is no `try_borrow`, and `borrow` waits for a sender, which may be waiting for another borrow.
transparent! {
    [T] watch::Sender<T> => T, |it, slot, show| slot.blocking(Blocks::ThisThread, it, move |slot, it| {
        slot.guarded(watch::Sender::borrow(it), |slot, value| slot.follow::<T>(value, show));
    });
    [T] watch::Receiver<T> => T, |it, slot, show| slot.blocking(Blocks::ThisThread, it, move |slot, it| {
        slot.guarded(watch::Receiver::borrow(it), |slot, value| slot.follow::<T>(value, show));
    });
}

/// Only the refresher calls this. It has entered the runtime that was current when the value was attached.
fn driver_of(handle: &Handle) -> Driver {
    let is_current_thread =
        |handle: &Handle| Handle::runtime_flavor(handle) == RuntimeFlavor::CurrentThread;
    match Handle::try_current() {
        _ if !is_current_thread(handle) => Driver::Workers,
        Ok(current) if is_current_thread(&current) => Driver::LastingCall,
        _ => Driver::OccasionalCalls,
    }
}

fn runtime(handle: &Handle, mut slot: Slot<'_>) {
    let metrics = &Handle::metrics(handle);
    let workers = RuntimeMetrics::num_workers(metrics);
    let of_worker = |worker| WorkerMetrics {
        parks_and_unparks: RuntimeMetrics::worker_park_unpark_count(metrics, worker),
        busy: RuntimeMetrics::worker_total_busy_duration(metrics, worker),
    };
    slot.note_runtime(handle, || Reading {
        workers: (0..workers).map(of_worker).collect(),
        alive_tasks: RuntimeMetrics::num_alive_tasks(metrics),
        queued: RuntimeMetrics::global_queue_depth(metrics),
        driver: driver_of(handle),
    });
    let mut busy = Duration::ZERO;
    let mut parks = 0;
    for worker in 0..workers {
        busy += RuntimeMetrics::worker_total_busy_duration(metrics, worker);
        parks += RuntimeMetrics::worker_park_count(metrics, worker);
    }
    let mut fields = slot.sampled().node();
    fields
        .field("workers", &workers)
        .field("alive_tasks", &RuntimeMetrics::num_alive_tasks(metrics))
        .field("global_queue_depth", &RuntimeMetrics::global_queue_depth(metrics));
    fields.slot("busy").counting().value(&busy);
    fields.slot("parks").counter(parks);
}
