//! The library never harms its host: one file for each way in which it could.
//!
//! Nothing here is timed. A test of cost counts work, or has a size at which quadratic work would
//! outlast the watchdog many times over.

#![allow(unsafe_code)]

mod allocator;
mod channels;
mod cost;
mod daemons;
mod fairness;
mod fork;
mod locks;
mod long_holds;
mod lookups;
mod members;
mod numbers;
mod promises;
mod recovery;
mod refresher;
mod seccomp;
mod sharded;
mod user_code;
mod weak;

use std::panic::Location;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use inspect_core::Inspector;
use test_support::{Role, RunDir, Watchdog};

/// A role that fails if it hangs.
#[track_caller]
fn watched(run: &RunDir, play: impl FnOnce()) -> Role {
    let place = Location::caller();
    run.role(|| {
        let _watchdog = Watchdog::start(move || format!("the test at {place}"));
        play();
    })
}

/// Runs a test in a process and a run directory of its own, where it may hang, fork, set hooks and
/// measure the heap.
#[track_caller]
fn alone(test: impl FnOnce()) {
    let run = RunDir::new();
    watched(&run, test).run();
}

/// Runs `test` while another thread repeats `work`.
fn while_repeating<R>(mut work: impl FnMut() + Send, test: impl FnOnce() -> R) -> R {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let (has_started, is_done) = (AtomicBool::new(false), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            has_started.store(true, Relaxed);
            while !is_done.load(Relaxed) {
                work();
            }
        });
        let _stop = Stop(&is_done);
        while !has_started.load(Relaxed) {
            thread::yield_now();
        }
        test()
    })
}

fn limited(bytes: usize) -> Inspector {
    Inspector::builder().max_size(bytes).build().unwrap()
}
