use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::collections::{HashSet, VecDeque};
use std::ffi::OsStr;
use std::net::SocketAddr;
use std::num::NonZero;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::rc::Rc;
use std::sync::atomic::{AtomicI32, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, RwLock};
use std::time::{Duration, UNIX_EPOCH};

use inspect_core::assert_tree;
use inspect_core::prelude::*;
use inspect_core::reader::NodeRef;

use crate::shown;

#[test]
fn values() {
    assert_tree!(shown((u128::MAX, i128::MIN, 5_u128, -5_i128, NonZero::<u8>::MIN, 0.5_f32, 'é', usize::MAX)), {
        it: { "0": u128::MAX.to_string(), "1": i128::MIN.to_string(), "2": 5, "3": -5, "4": 1, "5": 0.5, "6": "é", "7": u64::MAX },
    });
    let (address, span) = (SocketAddr::from(([127, 0, 0, 1], 80)), Duration::from_millis(1500));
    assert_tree!(shown((Path::new("/a"), Path::new(OsStr::from_bytes(b"/\xff")), address, span, UNIX_EPOCH - span)), {
        it: { "0": "/a", "1": b"/\xff", "2": "127.0.0.1:80", "3": 1.5, "4": -1.5 },
    });
}

#[test]
fn containers_and_pointers() {
    let boxed: Box<dyn Inspect> = Box::new(1);
    assert_tree!(shown((VecDeque::from([None, Some(1)]), HashSet::from([7]), &[2][..], Cow::from("c"), boxed, Rc::<str>::from("r"), Err::<u8, _>(3))), {
        it: { "0": { "1": 1 }, "1": { "7": true }, "2": { "0": 2 }, "3": "c", "4": 1, "5": "r", "6": { variant: "Err", "0": 3 } },
    });
}

#[test]
fn cells_are_stale_until_refreshed_and_lazy_ones_are_not_forced() {
    let inspector = Inspector::new();
    let cells = (
        Cell::new(0),
        RefCell::new(0),
        AtomicI32::new(0),
        RwLock::new(0),
        OnceLock::new(),
        LazyLock::new(|| 1),
    );
    let cells = cells.attach_to(inspector.root(), "it");
    cells.0.set(1);
    cells.1.replace(1);
    cells.2.store(1, Ordering::Relaxed);
    *cells.3.write().unwrap() = *cells.4.get_or_init(|| *cells.5);
    assert_tree!(inspector, { it: { "0": 0, "1": 0, "2": 0, "3": 0, "5": "<uninitialized>" } });
    Inspected::refresh(&cells);
    assert_tree!(inspector, { it: { "0": 1, "1": 1, "2": 1, "3": 1, "4": 1, "5": 1 } });
}

#[test]
fn a_busy_lock_keeps_its_last_values_and_a_poisoned_one_is_read() {
    let (inspector, lock) = (Inspector::new(), Mutex::new((1, Counter::new())));
    let guard = lock.lock().unwrap();
    let shown = (&lock).attach_to(inspector.root(), "it");
    assert_tree!(inspector, { it: "<locked>" });
    drop(guard);
    Inspected::refresh(&shown);
    let outcome = std::panic::catch_unwind(|| {
        let mut guard = lock.lock().unwrap();
        guard.0 = 2;
        guard.1.inc();
        Inspected::refresh(&shown);
        assert_tree!(inspector, { it: { "0": 1, "1": 1 } });
        std::panic::panic_any(7);
    });
    assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&7));
    Inspected::refresh(&shown);
    assert_tree!(inspector, { it: { "0": 2, "1": 1 } });
    assert_eq!(inspector.stats().busy_locks, 2);
}

#[test]
#[cfg(feature = "parking_lot")]
fn parking_lots_condvar_is_absent() {
    let pair = (parking_lot::Mutex::new(1), parking_lot::Condvar::new());
    assert_tree!(shown(pair), { it: { "0": 1 } });
}

#[test]
#[cfg(all(feature = "parking_lot", feature = "tokio"))]
fn other_crates_locks() {
    let locks = (
        parking_lot::Mutex::new(1),
        parking_lot::RwLock::new(2),
        tokio::sync::Mutex::new(3),
        tokio::sync::RwLock::new(4),
    );
    assert_tree!(shown(&locks), { it: { "0": 1, "1": 2, "2": 3, "3": 4 } });
    let _guards = (locks.0.lock(), locks.1.write(), locks.2.try_lock(), locks.3.try_write());
    assert_tree!(shown(&locks), { it: { "0": "<locked>", "1": "<locked>", "2": "<locked>", "3": "<locked>" } });
}

#[test]
fn a_cycle_ends_with_a_marker() {
    #[derive(Default, Inspect)]
    struct Ring {
        next: RefCell<Option<Rc<Ring>>>,
    }
    let ring = Rc::new(Ring::default());
    ring.next.replace(Some(Rc::new(Ring { next: RefCell::new(Some(Rc::clone(&ring))) })));
    assert_tree!(shown(&ring), { it: { next: { next: "<cycle>" } } });
    ring.next.take();
}

#[test]
fn long_lists_end_at_the_depth_limit() {
    #[derive(Inspect)]
    struct Link<'a> {
        next: Cell<Option<&'a Link<'a>>>,
    }
    #[derive(Inspect)]
    struct Bare<'a>(Cell<Option<&'a Bare<'a>>>);
    let mut link = None;
    let mut bare = None;
    let cells: Vec<_> =
        (0..100_000).map(|_| (Link { next: Cell::new(None) }, Bare(Cell::new(None)))).collect();
    for (next_link, next_bare) in &cells {
        next_link.next.set(link.replace(next_link));
        next_bare.0.set(bare.replace(next_bare));
    }
    let snapshot = shown(link);
    let nodes: Vec<_> =
        std::iter::successors(snapshot.root().child("it"), |node| node.child("next")).collect();
    assert_eq!(nodes.len(), 65);
    assert_tree!(nodes[64], { next: "<too deep>" });
    assert_eq!(snapshot.stats().unwrap().truncations, 1);
    assert_tree!(shown(bare), { it: "<too deep>" });
}

#[test]
fn a_graph_with_countless_paths_is_cut_short() {
    #[derive(Inspect)]
    struct Fork(Option<Arc<Fork>>, Option<Arc<Fork>>);
    #[derive(Inspect)]
    struct Locked(Shared<Vec<Arc<Locked>>>);
    fn size(node: NodeRef<'_>) -> usize {
        1 + node.children().map(size).sum::<usize>()
    }
    let inspector = Inspector::builder().max_size(64 << 10).build().unwrap();
    let forks = (0..60)
        .fold(None, |next, _| Some(Arc::new(Fork(next.clone(), next))))
        .attach_to(inspector.root(), "it");
    assert!(inspector.stats().truncations > 0 && size(inspector.snapshot().root()) > 1000);
    drop(forks);
    let locked = (0..60)
        .fold(Vec::new(), |next, _| {
            Vec::from_iter(std::iter::repeat_n(Arc::new(Locked(next.into())), 2))
        })
        .attach_to(inspector.root(), "it");
    Inspected::refresh(&locked);
    assert_eq!(size(inspector.snapshot().root()), 62);
}
