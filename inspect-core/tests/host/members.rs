//! The members of a collection leave the tree when they are removed, and are dropped by the program.

use std::os::unix::thread::JoinHandleExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;

use inspect_core::prelude::*;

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
        thread::sleep(std::time::Duration::from_millis(1));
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
