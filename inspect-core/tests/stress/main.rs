//! Threads do random things to one nested state, whose callbacks and destructors do more of them,
//! or panic. Nothing may hang, and afterwards the tree must equal the state and leak nothing.
//!
//! A run is a series of rounds, each with the next seed. A seed fixes the round's settings and each
//! thread's random numbers, but not how the threads interleave, so a fault may take several tries.
//!
//! | variable | meaning | default |
//! |---|---|---|
//! | `STRESS_SEED` | The seed of the first round. | 0 |
//! | `STRESS_SECONDS` | How long to start new rounds for. | 4 |
//!
//! With the `tokio` feature, the threads also use a live `service`.
//!
//! To test something new, give it a field in [`state`], a line in [`check`], and a row in
//! [`operations`].

#![allow(unsafe_code)]

mod actor;
mod check;
mod operations;
#[cfg(feature = "tokio")]
mod service;
mod state;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};
use std::{env, fs, panic, thread};

use inspect_core::prelude::*;
use test_support::{RunDir, Watchdog, fail_now};

use actor::{Panics, Random, Settings, Trail};
use state::{ALIVE, World};

const THREADS: u64 = 4;

fn variable(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |value| value.parse().expect(name))
}

#[test]
fn random_threads_never_hang_and_leave_a_tree_that_equals_the_state() {
    let (first, seconds) = (variable("STRESS_SEED", 0), variable("STRESS_SECONDS", 4));
    let (run, end) = (RunDir::new(), Instant::now() + Duration::from_secs(seconds));
    let mut seed = first;
    while seed == first || Instant::now() < end {
        // Planned panics bypass the hook. Any other is a fault, even if a pass would swallow it.
        panic::set_hook(Box::new(move |info| {
            fail_now(&format!("STRESS_SEED={seed}, {}: {info}", actor::doing()))
        }));
        round(&run, seed);
        seed += 1;
    }
    drop(panic::take_hook());
    println!("seeds {first} to {} passed", seed - 1);
}

fn round(run: &RunDir, seed: u64) {
    let mut random = Random::new(seed);
    let settings = Settings::random(&mut random);
    let trails: Vec<_> = (0..THREADS).map(|_| Trail::default()).collect();
    let watched = trails.clone();
    let _watchdog = Watchdog::start(move || {
        let threads: Vec<_> = watched.iter().map(|trail| format!("\n  {trail}")).collect();
        format!("STRESS_SEED={seed}, {settings:?}{}", threads.concat())
    });

    let builder = Inspector::builder().file(run.path().join("stress.inspect"));
    let builder = builder.refresh_period(Duration::from_millis(1));
    let inspector = builder.max_size(settings.file_bytes).build().unwrap();
    let empty = check::blocks_in_use(&inspector);
    let world = Arc::new(World::new(&inspector));
    // No thread starts or ends while another may fork.
    let barrier = Barrier::new(trails.len());
    thread::scope(|scope| {
        for trail in trails {
            let (world, barrier, random) = (&world, &barrier, random.split());
            scope.spawn(move || {
                barrier.wait();
                actor::act(world, settings, random, trail, operations::run_one);
                barrier.wait();
            });
        }
    });

    if settings.is_gentle() {
        check::tree_is_up_to_date(&world);
    }
    check::tree_is_right_after_a_refresh(&world);
    #[cfg(feature = "tokio")]
    world.service.check(&inspector);
    drop(world);
    inspect_core::assert_tree!(inspector, {});
    let alive = ALIVE.swap(0, Relaxed);
    if settings.panics != Panics::Anywhere {
        assert_eq!(alive, 0, "values of the program's were never dropped");
    }
    if alive == 0 {
        assert_eq!(inspector.stats().missing_values, 0);
        assert_eq!(check::blocks_in_use(&inspector), empty, "blocks have leaked");
    }
    fs::remove_file(inspector.path().unwrap()).unwrap();
}
