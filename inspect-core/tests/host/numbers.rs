//! A numeric update neither allocates nor locks, so it may be made anywhere.

use std::sync::OnceLock;

use inspect_core::prelude::*;
use inspect_core::{assert_tree, global};

use crate::allocator::{allocations_of, hooked};
use crate::{alone, limited};

/// Allocates under each of the library's locks.
fn churn() {
    let state = (StringProperty::new("x"), Family::<u32, Counter>::new(), Recent::new(2));
    let state = state.attach("churn");
    for round in 0..300 {
        state.0.set("x".repeat(round as usize));
        state.1.get_or_default(round).inc();
        state.2.push(round);
    }
    global().snapshot();
    std::fs::remove_file(global().path().unwrap()).unwrap();
    global().republish().unwrap();
}

#[test]
fn no_update_allocates_wherever_the_wrapper_is() {
    #[derive(Inspect)]
    struct Numbers(
        Counter,
        DoubleProperty,
        BoolProperty,
        ArrayProperty<i64>,
        Histogram<Linear>,
        Histogram<Exponential<f64>>,
        Local<ArrayProperty<u64>>,
        Sharded<Summed<Histogram<Exponential>>>,
    );
    let new = || {
        Numbers(
            Counter::new(),
            DoubleProperty::new(0.0),
            BoolProperty::new(false),
            ArrayProperty::new(254),
            Histogram::linear(0, 1, 100),
            Histogram::exponential_f64(0.0, 1.0, 2.0, 10),
            Local::new(ArrayProperty::new(2)),
            Sharded::default(),
        )
    };
    let allocations = |numbers: &Numbers| {
        allocations_of(|| {
            numbers.0.add(numbers.0.get());
            numbers.1.add(0.5);
            numbers.2.set(true);
            numbers.3.set(253, 1);
            numbers.3.add(254, 1);
            drop(numbers.4.timer());
            numbers.5.record(f64::NAN);
            numbers.5.record(3.0);
            numbers.6.add(1, 1);
            numbers.6.set(2, 1);
            numbers.7.record(numbers.7.sum());
        })
    };
    assert_eq!(allocations(&new()), 0, "before it is attached");
    let (roomy, full) = (Inspector::new(), limited(4096));
    let attached = new().attach_to(roomy.root(), "numbers");
    assert_eq!(allocations(&attached), 0, "once it is attached");
    assert_eq!(allocations(&Inspected::into_inner(attached)), 0, "after it has left the tree");
    let ballast = vec![0; 200].attach_to(full.root(), "ballast");
    let waiting = new().attach_to(full.root(), "numbers");
    assert_eq!(allocations(&waiting), 0, "while it waits for room");
    drop(ballast);
    assert_eq!(allocations(&waiting), 0, "once it has found room");
}

#[test]
fn an_allocator_may_record_every_allocation_those_of_its_own_attach_included() {
    static SIZES: Histogram<Exponential> = Histogram::exponential(0, 8, 2, 20);
    static CALLS: Counter = Counter::new();
    fn record(size: usize) {
        SIZES.record(size as u64);
        CALLS.inc();
    }
    alone(|| {
        let mut shown = None;
        let allocations = hooked(record, || {
            churn();
            shown = Some((&SIZES, &CALLS).attach("allocator"));
            churn();
        }) as u64;
        assert_eq!(SIZES.counts().iter().sum::<u64>(), allocations);
        assert_tree!(global(), { allocator: { "0": _, "1": allocations } });
    });
}

#[test]
fn a_signal_handler_may_write_in_and_out_of_range_whatever_it_interrupts() {
    static SLOTS: OnceLock<ArrayProperty<u64>> = OnceLock::new();
    extern "C" fn handle(_: libc::c_int) {
        let slots = SLOTS.get().unwrap();
        slots.add(0, 1);
        slots.add(1, 1);
        slots.get(0);
    }
    alone(|| {
        let slots = SLOTS.get_or_init(|| ArrayProperty::new(1));
        // SAFETY: the handler makes only numeric updates, which is what is being tested.
        unsafe { libc::signal(libc::SIGUSR1, handle as *const () as libc::sighandler_t) };
        // SAFETY: the signal has a handler.
        let interrupt = |_| _ = unsafe { libc::raise(libc::SIGUSR1) };
        let mut shown = None;
        let signals = hooked(interrupt, || {
            shown = Some(slots.attach("slots"));
            churn();
        }) as u64;
        assert_tree!(global(), { slots: [signals] });
        assert_eq!(global().stats().rejected_writes, signals);
    });
}
