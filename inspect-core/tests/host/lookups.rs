//! Finding a child takes no lock, and borrowing one delays nothing.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use inspect_core::prelude::*;
use inspect_core::{assert_tree, global};
use test_support::fork_and_wait;

use crate::allocator::{allocations_of, hooked};
use crate::{alone, while_repeating};

#[test]
fn a_look_up_allocates_nothing_and_goes_on_while_the_family_is_locked() {
    static HITS: Family<u32, Counter> = Family::with_limit(50);
    static LOOKUPS: AtomicUsize = AtomicUsize::new(0);
    alone(|| {
        let _shown = (&HITS).attach("hits");
        HITS.at(0).inc();
        // The table allocates under its lock as it grows. Each allocation waits for a look-up.
        let wait = |_| {
            let before = LOOKUPS.load(Relaxed);
            while LOOKUPS.load(Relaxed) < before + 2 {
                thread::yield_now();
            }
        };
        let look_up = || {
            HITS.at(0).inc();
            LOOKUPS.fetch_add(1, Relaxed);
            thread::yield_now();
        };
        while_repeating(look_up, || hooked(wait, || (1..60).for_each(|key| HITS.at(key).inc())));
        assert_eq!((HITS.len(), HITS.at(0).get()), (50, 1 + LOOKUPS.load(Relaxed) as u64));
        let at_the_limit = || {
            HITS.at(49).inc();
            HITS.get_or_default(49).inc();
            assert!(HITS.get(50).is_none());
        };
        assert_eq!(thread::spawn(move || allocations_of(at_the_limit)).join().unwrap(), 0);
    });
}

#[test]
fn a_removed_child_is_dropped_as_soon_as_its_last_loan_ends() {
    let (family, value) = (Family::<u8, Arc<u8>>::new(), Arc::new(0));
    for loans in 0..10 {
        family.get_or_insert_with(1, || Arc::clone(&value));
        let mut loans: Vec<_> = (0..loans).map(|_| family.at(1)).collect();
        // One of them outlives its thread.
        loans.push(thread::scope(|scope| scope.spawn(|| family.at(1)).join().unwrap()));
        family.remove(1);
        while let Some(loan) = loans.pop() {
            assert_eq!((**loan, Arc::strong_count(&value)), (0, 2));
        }
        assert_eq!(Arc::strong_count(&value), 1);
    }
}

#[test]
fn children_that_stay_are_always_found_while_others_churn_and_the_process_forks() {
    static ALIVE: AtomicUsize = AtomicUsize::new(0);
    #[derive(Inspect)]
    struct Child(Counter);
    impl Default for Child {
        fn default() -> Self {
            ALIVE.fetch_add(1, Relaxed);
            Self(Counter::new())
        }
    }
    impl Drop for Child {
        fn drop(&mut self) {
            ALIVE.fetch_sub(1, Relaxed);
        }
    }
    alone(|| {
        let (family, mut rounds) = (Family::<u32, Child>::new().attach("family"), 0);
        family.at(0).0.inc();
        let look_up = || {
            family.get(0).unwrap().0.inc();
            family.at(1).0.inc();
            rounds += 1;
        };
        let churn = || {
            (1..300).for_each(|key| drop(family.at(key)));
            (1..300).for_each(|key| drop(family.remove(key)));
        };
        while_repeating(look_up, || (0..50).for_each(|_| (churn(), fork_and_wait(churn)).0));
        family.remove(1);
        assert_tree!(global(), { family: { "0": 1 + rounds } });
        assert_eq!(ALIVE.load(Relaxed), 1);
    });
}
