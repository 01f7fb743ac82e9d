//! The members of a collection leave the tree when they are removed, and are dropped by the program.

use std::os::unix::thread::JoinHandleExt;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use inspect_core::Slot;
use inspect_core::prelude::*;
use test_support::eventually;

use crate::alone;

/// Stops a thread that repeats `add` at a random instant. Meanwhile `remove` runs, and then the
/// collection is attached. Returns the most members that the tree ever had after a last `remove`.
fn most_members_after_a_race<C>(new: fn() -> C, add: fn(&C), remove: fn(&C)) -> usize
where
    C: Inspect + Send + Sync + 'static,
{
    static STOPS: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn stop(_: i32) {
        STOPS.fetch_add(1, SeqCst);
        // The thread may be stopped inside the collection's lock, so it cannot wait to be resumed.
        thread::sleep(Duration::from_millis(1));
    }
    // SAFETY: the handler only counts and sleeps.
    unsafe { libc::signal(libc::SIGUSR1, stop as *const () as usize) };
    let inspector = Inspector::new();
    let race = || {
        let (collection, is_done) = (Arc::new(new()), Arc::new(AtomicBool::new(false)));
        let turns = Arc::new(AtomicUsize::new(0));
        let shared = (Arc::clone(&collection), Arc::clone(&is_done), Arc::clone(&turns));
        let adder = thread::spawn(move || {
            while !shared.1.load(SeqCst) {
                add(&shared.0);
                shared.2.fetch_add(1, SeqCst);
            }
        });
        while turns.load(SeqCst) < 20 {
            thread::yield_now();
        }
        let stops = STOPS.load(SeqCst);
        // SAFETY: the thread has not been joined.
        unsafe { libc::pthread_kill(adder.as_pthread_t(), libc::SIGUSR1) };
        while STOPS.load(SeqCst) == stops {
            thread::yield_now();
        }
        remove(&collection);
        let shown = collection.attach_to(inspector.root(), "all");
        is_done.store(true, SeqCst);
        adder.join().unwrap();
        remove(&shown);
        let snapshot = inspector.snapshot();
        let all = snapshot.root().child("all").unwrap();
        all.properties().count() + all.children().count()
    };
    (0..400).map(|_| race()).max().unwrap()
}

#[test]
fn a_member_that_is_removed_just_before_the_attach_is_never_shown() {
    alone(|| {
        let add = |family: &Family<u8, u8>| drop((family.remove(7), family.get_or_default(7)));
        assert_eq!(most_members_after_a_race(Family::new, add, |it| drop(it.remove(7))), 0);
        let push = |log: &Recent<u8>| log.push(7);
        assert_eq!(most_members_after_a_race(|| Recent::new(1), push, push), 1);
    });
}

static SHOULD_PAUSE: AtomicBool = AtomicBool::new(false);
static IS_PAUSED: AtomicBool = AtomicBool::new(false);
/// For each drop so far, whether it was on the refresher.
static DROPS: Mutex<Vec<bool>> = Mutex::new(Vec::new());

fn is_refresher() -> bool {
    matches!(thread::current().name(), Some("inspect-refresh" | "publisher"))
}

/// The refresher stays inside it for as long as [`SHOULD_PAUSE`].
#[derive(Default)]
struct Connection;

impl Inspect for Connection {
    fn mirror(&self, slot: Slot<'_>) {
        while is_refresher() && SHOULD_PAUSE.load(SeqCst) {
            IS_PAUSED.store(true, SeqCst);
            thread::sleep(Duration::from_millis(1));
        }
        slot.bool(true);
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        DROPS.lock().unwrap().push(is_refresher());
    }
}

fn quickly_refreshed() -> Inspector {
    Inspector::builder().refresh_period(Duration::from_millis(5)).build().unwrap()
}

fn pause_refresher() {
    DROPS.lock().unwrap().clear();
    IS_PAUSED.store(false, SeqCst);
    SHOULD_PAUSE.store(true, SeqCst);
    eventually("the refresher to pause", || IS_PAUSED.load(SeqCst).then_some(()));
}

/// `remove` takes out the three members that `fill` has added, one of which the refresher is reading.
/// `touch` removes a member that is not a connection.
fn check_removal<C>(collection: C, fill: fn(&C), remove: fn(&C), touch: fn(&C))
where
    C: Inspect + Send + Sync + 'static,
{
    let inspector = quickly_refreshed();
    let collection = collection.attach_live_to(inspector.root(), "all");

    // A visit that ends soon is awaited, so the remover drops every member itself.
    fill(&collection);
    pause_refresher();
    let resume = thread::spawn(|| {
        thread::sleep(Duration::from_millis(20));
        SHOULD_PAUSE.store(false, SeqCst);
    });
    remove(&collection);
    assert_eq!(*DROPS.lock().unwrap(), [false; 3]);
    resume.join().unwrap();

    // One that hangs is not, and its member waits for the next removal.
    fill(&collection);
    pause_refresher();
    remove(&collection);
    assert_eq!(*DROPS.lock().unwrap(), [false; 2]);
    SHOULD_PAUSE.store(false, SeqCst);
    inspector.snapshot();
    touch(&collection);
    assert_eq!(*DROPS.lock().unwrap(), [false; 3]);
}

type Connections = Family<u8, Option<Connection>>;

#[test]
fn the_refresher_never_drops_a_child_that_is_removed() {
    alone(|| {
        check_removal(
            Connections::new(),
            |all| (0..3).for_each(|key| drop(all.get_or_insert_with(key, || Some(Connection)))),
            |all| (0..3).for_each(|key| drop(all.remove(key))),
            |all| drop(all.insert(9, None)),
        );
    });
}

#[test]
fn the_refresher_never_drops_a_child_that_is_replaced() {
    alone(|| {
        check_removal(
            Connections::new(),
            |all| (0..3).for_each(|key| drop(all.get_or_insert_with(key, || Some(Connection)))),
            |all| (0..3).for_each(|key| drop(all.insert(key, None))),
            |all| drop(all.insert(9, None)),
        );
    });
}

#[test]
fn the_refresher_never_drops_a_record_that_is_evicted() {
    alone(|| {
        check_removal(
            Recent::new(3),
            |log| (0..3).for_each(|_| log.push(Some(Connection))),
            |log| (0..3).for_each(|_| log.push(None)),
            |log| log.push(None),
        );
    });
}

#[test]
fn an_insert_or_a_remove_runs_no_destructor_of_a_member_that_was_left_behind() {
    alone(|| {
        let inspector = quickly_refreshed();
        let all = Connections::new().attach_live_to(inspector.root(), "all");
        all.get_or_insert_with(1, || Some(Connection));
        pause_refresher();
        drop(all.remove(1));
        SHOULD_PAUSE.store(false, SeqCst);
        inspector.snapshot();
        let other = all.insert(2, None);
        all.get_or_insert_with(3, || None);
        drop(all.remove(3));
        assert_eq!(*DROPS.lock().unwrap(), [false; 0]);
        drop(other);
        assert_eq!(*DROPS.lock().unwrap(), [false]);
    });
}

#[test]
fn a_pass_on_one_of_the_programs_threads_never_drops_a_member_either() {
    alone(|| {
        let (inspector, all) = (Inspector::new(), Connections::new());
        let member = all.insert(1, Some(Connection));
        SHOULD_PAUSE.store(true, SeqCst);
        thread::scope(|scope| {
            let publish = || Publisher::under(inspector.root(), "all").publish(&all);
            thread::Builder::new().name("publisher".into()).spawn_scoped(scope, publish).unwrap();
            eventually("the pass to pause", || IS_PAUSED.load(SeqCst).then_some(()));
            scope.spawn(|| {
                thread::sleep(Duration::from_millis(20));
                SHOULD_PAUSE.store(false, SeqCst);
            });
            drop(member);
        });
        drop(all);
        assert_eq!(*DROPS.lock().unwrap(), [false]);
    });
}

#[test]
#[ignore = "waits out a timeout of five seconds"]
fn the_refresher_never_drops_a_live_value_whose_owner_could_not_wait() {
    alone(|| {
        let inspector = quickly_refreshed();
        let _other = 1.attach_live_to(inspector.root(), "other");
        let live = Connection.attach_live_to(inspector.root(), "live");
        pause_refresher();
        drop(live);
        SHOULD_PAUSE.store(false, SeqCst);
        assert!(inspector.snapshot().get("live").is_none());
        assert_eq!(*DROPS.lock().unwrap(), [false; 0]);
        // The program may hold a lock here that a connection's destructor wants.
        drop(2.attach_live_to(inspector.root(), "unrelated"));
        let next = Connection.attach_live_to(inspector.root(), "next");
        assert_eq!(*DROPS.lock().unwrap(), [false; 0]);
        drop(next);
        assert_eq!(*DROPS.lock().unwrap(), [false; 2]);
    });
}
