//! A pass that follows a `Weak` can become the last owner, and that does as little harm as it can.

use std::cell::RefCell;
use std::rc::{self, Rc};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, Weak};

use inspect_core::prelude::*;
use inspect_core::{Fields, Slot, assert_tree};

use crate::alone;

static IS_CLOSING: AtomicBool = AtomicBool::new(false);

/// It owns itself until a pass reads it while [`IS_CLOSING`], which leaves that pass as the last owner.
struct Connection {
    owner: Mutex<Option<Arc<Self>>>,
    on_drop: fn(),
}

impl Connection {
    fn open(on_drop: fn()) -> Weak<Self> {
        let connection = Arc::new(Self { owner: Mutex::new(None), on_drop });
        *connection.owner.lock().unwrap() = Some(Arc::clone(&connection));
        Arc::downgrade(&connection)
    }
}

impl Inspect for Connection {
    fn mirror(&self, slot: Slot<'_>) {
        self.owner.lock().unwrap().take_if(|_| IS_CLOSING.load(SeqCst));
        slot.string("open");
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        (self.on_drop)();
    }
}

#[test]
fn destructors_that_panic_in_a_pass_are_counted_and_never_abort() {
    let close_four = |on_drop: fn()| {
        IS_CLOSING.store(false, SeqCst);
        let inspector = Inspector::new();
        let open = || vec![Connection::open(on_drop), Connection::open(on_drop)];
        let all = Arc::new((Mutex::new(open()), open()));
        let _shown = Arc::clone(&all).attach_live_to(inspector.root(), "all");
        IS_CLOSING.store(true, SeqCst);
        inspector.snapshot();
        assert_tree!(inspector, { all: { "0": {}, "1": {} } });
        assert!(!all.0.is_poisoned());
        inspector.snapshot().stats().unwrap().panics
    };
    alone(|| {
        assert_eq!(close_four(|| panic!("on the wrong thread")), 4);
        assert_eq!(close_four(|| {}), 0);
    });
}

#[test]
#[cfg(feature = "tokio")]
fn a_destructor_that_the_refresher_runs_may_spawn_a_task() {
    static CLOSED: AtomicUsize = AtomicUsize::new(0);
    alone(|| {
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        runtime.block_on(async {
            let inspector = Inspector::new();
            let open =
                Connection::open(|| drop(tokio::spawn(async { CLOSED.fetch_add(1, SeqCst) })));
            let _shown = open.attach_live_to(inspector.root(), "open");
            IS_CLOSING.store(true, SeqCst);
            while CLOSED.load(SeqCst) == 0 {
                assert_eq!(inspector.snapshot().stats().unwrap().panics, 0);
                tokio::task::yield_now().await;
            }
        });
    });
}

#[test]
fn the_count_of_an_rc_is_back_to_normal_when_its_lock_is_released() {
    #[derive(Inspect)]
    struct Graph {
        #[inspect(skip)]
        owners: (Rc<u8>, Arc<Option<Rc<u8>>>),
        direct: RefCell<rc::Weak<u8>>,
        indirect: Weak<Option<Rc<u8>>>,
    }
    #[derive(Inspect)]
    #[inspect(extra = Self::counts)]
    struct App {
        graph: Mutex<Graph>,
    }
    impl App {
        /// This runs after the graph's lock is released, and under the outer one.
        fn counts(&self, fields: &mut Fields<'_>) {
            let owners = &self.graph.try_lock().unwrap().owners;
            fields.field("counts", &(Rc::strong_count(&owners.0), Arc::strong_count(&owners.1)));
        }
    }
    #[expect(clippy::arc_with_non_send_sync, reason = "a program would vouch for `Send` itself")]
    let owners = (Rc::new(1), Arc::new(Some(Rc::new(2))));
    let (direct, indirect) = (Rc::downgrade(&owners.0).into(), Arc::downgrade(&owners.1));
    let inspector = Inspector::new();
    let app = App { graph: Mutex::new(Graph { owners, direct, indirect }) };
    let _shown = Mutex::new(app).attach_to(inspector.root(), "app");
    assert_tree!(inspector, {
        app: { graph: { direct: 1, indirect: 2 }, counts: { "0": 1, "1": 1 } },
    });
}

#[test]
fn alive_never_upgrades_and_follows_the_owner() {
    /// Every upgrade that a pass could keep is still there when `extra` runs.
    #[derive(Inspect)]
    #[inspect(extra = Self::owners)]
    struct Pool<T> {
        #[inspect(alive)]
        newest: Option<Box<Mutex<Weak<T>>>>,
        #[inspect(each(alive))]
        all: Vec<Weak<T>>,
        #[inspect(alive)]
        local: rc::Weak<T>,
    }
    impl<T> Pool<T> {
        fn owners(&self, fields: &mut Fields<'_>) {
            fields.field("owners", &self.all[0].strong_count());
        }
    }
    let (inspector, open) = (Inspector::new(), Arc::new(AtomicUsize::new(0)));
    let (newest, all) = (Some(Box::new(Arc::downgrade(&open).into())), vec![Arc::downgrade(&open)]);
    let pool = Mutex::new(Pool { newest, all, local: rc::Weak::new() });
    let pool = pool.attach_to(inspector.root(), "pool");
    assert_tree!(inspector, { pool: { newest: true, all: { "0": true }, local: false, owners: 1 } });
    drop(open);
    Inspected::refresh(&pool);
    assert_tree!(inspector, { pool: { newest: false, all: { "0": false }, local: false, owners: 0 } });
}

#[test]
fn a_local_rc_in_hand_written_code_does_not_move_a_destructor_under_the_lock() {
    #[derive(Inspect)]
    struct Peer {
        connection: Closing,
    }
    /// Showing it uses an `Rc`, and leaves the pass as the last owner of its peer.
    struct Closing(Mutex<Option<Arc<Peer>>>);
    impl Inspect for Closing {
        fn mirror(&self, slot: Slot<'_>) {
            self.0.lock().unwrap().take();
            slot.value(&Rc::new(1));
        }
    }
    impl Drop for Peer {
        fn drop(&mut self) {
            PEERS.lock().unwrap().clear();
        }
    }
    static PEERS: Mutex<Vec<Weak<Peer>>> = Mutex::new(Vec::new());
    alone(|| {
        let peer = Arc::new(Peer { connection: Closing(Mutex::new(None)) });
        PEERS.lock().unwrap().push(Arc::downgrade(&peer));
        *peer.connection.0.lock().unwrap() = Some(Arc::clone(&peer));
        drop(peer);
        let _shown = (&PEERS).attach_to(Inspector::new().root(), "peers");
        assert!(PEERS.lock().unwrap().is_empty());
    });
}
