//! The types of `std` that stand for something outside the program, and those of other crates.

use std::collections::BinaryHeap;
use std::error::Error;
use std::net::{TcpListener, TcpStream};
use std::ops::Bound;
use std::sync::{Condvar, Mutex};
use std::{io, thread};

use inspect_core::assert_tree;

use crate::shown;

#[test]
fn ranges_orders_and_heaps() {
    let all = (1..3, ..=4, Bound::Excluded(5), 1.cmp(&2), BinaryHeap::from([1, 9]));
    assert_tree!(shown(all), {
        it: {
            "0": { start: 1, end: 3 },
            "1": { end: 4 },
            "2": { variant: "Excluded", "0": 5 },
            "3": "Less",
            "4": { "0": 9, "1": 1 },
        },
    });
}

#[test]
fn an_error_shows_its_causes_once() {
    #[derive(Debug, thiserror::Error)]
    #[error("cannot load")]
    struct Load(#[source] io::Error);
    let boxed: Box<dyn Error + Send + Sync> = Box::new(Load(io::Error::other("no disk")));
    let all = (boxed, io::Error::other("plain"), io::ErrorKind::TimedOut);
    assert_tree!(shown(all), { it: { "0": "cannot load: no disk", "1": "plain", "2": "TimedOut" } });
}

#[test]
fn threads_processes_and_sockets() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let worker = thread::Builder::new().name("worker".into()).spawn(|| ()).unwrap();
    test_support::eventually("the thread to end", || worker.is_finished().then_some(()));
    let status = std::process::Command::new("false").status().unwrap();
    let all = (
        TcpStream::connect(&address).unwrap(),
        listener,
        worker,
        status,
        (Mutex::new(1), Condvar::new()),
    );
    assert_tree!(shown(all), {
        it: {
            "0": { local: _, peer: &*address },
            "1": &*address,
            "2": { name: "worker", finished: true },
            "3": "exit status: 1",
            "4": { "0": 1 },
        },
    });
}

#[cfg(all(
    feature = "arc-swap",
    feature = "bytes",
    feature = "indexmap",
    feature = "slab",
    feature = "smallvec",
    feature = "uuid"
))]
#[test]
fn containers_and_values_of_other_crates() {
    let mut slab: slab::Slab<_> = [(0, 'a'), (1, 'b')].into_iter().collect();
    slab.remove(0);
    let mut map = indexmap::IndexMap::with_hasher(std::hash::RandomState::new());
    map.insert("k", 1);
    let all = (
        bytes::Bytes::from_static(b"ab"),
        uuid::Uuid::from_u128(1),
        map,
        slab,
        smallvec::SmallVec::from_buf([7]),
        arc_swap::ArcSwap::from_pointee(8),
        arc_swap::ArcSwapOption::<u8>::empty(),
    );
    assert_tree!(shown(all), {
        it: {
            "0": b"ab",
            "1": "00000000-0000-0000-0000-000000000001",
            "2": { k: 1 },
            "3": { "1": "b" },
            "4": { "0": 7 },
            "5": 8,
        },
    });
}

#[cfg(feature = "dashmap")]
#[test]
fn a_dashmap_is_never_awaited() {
    #[derive(inspect_core::Inspect)]
    struct Both<'a>(&'a dashmap::DashMap<u8, u8>, #[inspect(len)] &'a dashmap::DashMap<u8, u8>);
    let map = dashmap::DashMap::from_iter([(1, 2), (3, 4)]);
    assert_tree!(shown(Both(&map, &map)), { it: { "0": { "1": 2, "3": 4 }, "1": 2 } });
    let _held = map.get_mut(&1);
    assert_tree!(shown(Both(&map, &map)), { it: { "0": "<locked>", "1": "<locked>" } });
}

#[cfg(feature = "tokio")]
#[test]
fn tokios_channels_semaphores_and_runtime() {
    use tokio::sync::{Notify, Semaphore, broadcast, mpsc, watch};
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let task = runtime.spawn(std::future::pending::<()>());
    let (jobs, events) = (mpsc::channel(4), broadcast::channel(2));
    jobs.0.try_send(|| ()).unwrap();
    events.0.send(()).unwrap();
    let all = (
        jobs.0,
        events.0,
        watch::channel("v1").1,
        Semaphore::new(3),
        Notify::new(),
        task,
        runtime.handle(),
    );
    assert_tree!(shown(all), {
        it: {
            "0": { queued: 1, capacity: 4, closed: false },
            "1": { queued: 1, receivers: 1 },
            "2": "v1",
            "3": { available_permits: 3, closed: false },
            "5": { finished: false },
            "6": { workers: 1, alive_tasks: 1, global_queue_depth: 1, busy: 0.0, parks: 0 },
        },
    });
}
