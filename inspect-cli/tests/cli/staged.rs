//! Staged incidents, each beside a healthy program of the same shape.

use std::future::pending;
use std::sync::{self as std_sync, Arc, Barrier};
use std::thread::{sleep, spawn};
use std::time::{Duration, Instant};

use inspect_core::prelude::*;
use inspect_core::{Health, sync};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::{Semaphore, mpsc};

const MOMENT: Duration = Duration::from_millis(20);
const FOR_EVER: Duration = Duration::from_secs(100_000);

/// One program, and the findings that it must get.
pub struct Staged {
    pub name: &'static str,
    pub start: fn(),
    pub is_well: bool,
    /// The kind of its only findings. It must have one, unless the kind ends in `?`.
    pub finding: Option<&'static str>,
}

const fn unhealthy(name: &'static str, start: fn(), kind: &'static str) -> Staged {
    Staged { name, start, is_well: false, finding: Some(kind) }
}

const fn notable(name: &'static str, start: fn(), kind: &'static str) -> Staged {
    Staged { name, start, is_well: true, finding: Some(kind) }
}

const fn quiet(name: &'static str, start: fn()) -> Staged {
    Staged { name, start, is_well: true, finding: None }
}

/// Takes two locks in opposite orders, beside a thread that keeps the process and a counter moving.
macro_rules! crossed {
    ($lock:ty, $share:expr) => {
        || {
            let locks = Arc::new(<[$lock; 2]>::default());
            $share(&locks);
            tick();
            let barrier = Arc::new(Barrier::new(2));
            for first in 0..2 {
                let (locks, barrier) = (Arc::clone(&locks), Arc::clone(&barrier));
                spawn(move || drop((locks[first].lock(), barrier.wait(), locks[1 - first].lock())));
            }
        }
    };
}

/// Has threads hold one lock nearly all the time, with no value to show that they get anywhere.
macro_rules! contended {
    ($lock:ty, $share:expr, $threads:expr, $hold:expr) => {
        || {
            let lock = Arc::new(<$lock>::default());
            $share(&lock);
            for lock in vec![lock; $threads] {
                spawn(move || {
                    loop {
                        drop((lock.lock(), sleep($hold)));
                    }
                });
            }
        }
    };
}

/// Has idle threads share a receiver through a lock.
macro_rules! idle_pool {
    ($lock:ty, $share:expr) => {
        || {
            let (jobs, inbox) = mpsc::channel::<u8>(1);
            std::mem::forget(jobs);
            let inbox = Arc::new(<$lock>::new(inbox));
            $share(&inbox);
            for inbox in vec![inbox; 3] {
                spawn(move || while inbox.lock().unwrap().blocking_recv().is_some() {});
            }
        }
    };
}

pub const ALL: &[Staged] = &[
    unhealthy("own_cycle", crossed!(sync::Mutex<u8>, unattached), "deadlock"),
    unhealthy("own_stuck", contended!(sync::Mutex<u8>, unattached, 3, FOR_EVER), "stuck_lock"),
    quiet("own_busy", contended!(sync::Mutex<u8>, unattached, 8, MOMENT)),
    quiet("own_held_alone", contended!(sync::Mutex<u8>, unattached, 1, FOR_EVER)),
    quiet("own_idle_pool", idle_pool!(sync::Mutex<_>, unattached)),
    unhealthy("condvar_cycle", || condition(true), "deadlock"),
    quiet("condvar_idle", || condition(false)),
    unhealthy("std_cycle", crossed!(std_sync::Mutex<u8>, live), "stuck_lock"),
    notable("std_busy", contended!(std_sync::Mutex<u8>, live, 8, 10 * MOMENT), "stale_value?"),
    notable("std_held_alone", contended!(std_sync::Mutex<u8>, live, 1, FOR_EVER), "stale_value"),
    quiet("std_idle_pool", idle_pool!(std_sync::Mutex<_>, live)),
    unhealthy("parking_cycle", crossed!(parking_lot::Mutex<u8>, live), "stuck_lock"),
    notable(
        "parking_busy",
        contended!(parking_lot::Mutex<u8>, live, 8, 10 * MOMENT),
        "stale_value?",
    ),
    unhealthy("workers_blocked", || blocked(multi_thread(), 2), "blocked_runtime"),
    notable("one_worker_blocked", || blocked(multi_thread(), 1), "stalled_worker"),
    unhealthy("thread_blocked", || blocked(current_thread(), 1), "blocked_runtime"),
    quiet("workers_idle", || blocked(multi_thread(), 0)),
    quiet("thread_idle", || blocked(current_thread(), 0)),
    quiet("workers_busy", busy_runtime),
    quiet("runtime_shut_down", || {
        multi_thread().block_on(async { drop(tokio::spawn(pending::<()>())) })
    }),
    notable("channel_full", || channel(2), "full_channel"),
    quiet("channel_with_space", || channel(1)),
    notable("permits_leaked", || live(&Arc::new(Semaphore::new(0))), "empty_semaphore"),
    quiet("permits_left", || live(&Arc::new(Semaphore::new(1)))),
    unhealthy(
        "health_failed",
        || health().set_unhealthy("lost the database"),
        "failed_health_check",
    ),
    quiet("health_ok", || health().set_ok()),
    notable(
        "thread_panicked",
        || drop((inspect_core::global(), spawn(|| panic!("bad record")).join())),
        "panic",
    ),
];

fn live<T: Inspect + Send + Sync + 'static>(value: &Arc<T>) {
    Live::leak(Arc::clone(value).attach_live("it"));
}

fn unattached<T>(_: &T) {
    inspect_core::global();
}

fn tick() {
    let ticks = Inspected::leak(Counter::new().attach("ticks"));
    spawn(|| {
        loop {
            ticks.inc();
            sleep(MOMENT);
        }
    });
}

/// One thread waits on a condition variable while it holds another lock, which a second thread may want
/// while it holds the condition's mutex.
fn condition(is_crossed: bool) {
    static OUTER: sync::Mutex<()> = sync::Mutex::new(());
    static STATE: sync::Mutex<bool> = sync::Mutex::new(false);
    static CHANGED: sync::Condvar = sync::Condvar::new();
    inspect_core::global();
    spawn(|| {
        let (_outer, mut is_waiting) = (OUTER.lock(), STATE.lock().unwrap());
        *is_waiting = true;
        drop(CHANGED.wait_while(is_waiting, |_| true));
    });
    while !*STATE.lock().unwrap() {
        sleep(MOMENT);
    }
    if is_crossed {
        spawn(|| drop((STATE.lock(), OUTER.lock())));
    }
}

fn attached(builder: &mut Builder) -> Runtime {
    let runtime = builder.enable_time().build().unwrap();
    live(&Arc::new(runtime.handle().clone()));
    runtime
}

fn multi_thread() -> Runtime {
    attached(Builder::new_multi_thread().worker_threads(2))
}

fn current_thread() -> Runtime {
    attached(&mut Builder::new_current_thread())
}

/// Blocks this many workers, and then spawns some more tasks.
fn blocked(runtime: Runtime, workers: usize) {
    let handle = runtime.handle().clone();
    spawn(move || runtime.block_on(pending::<()>()));
    for _ in 0..workers {
        let (started, has_started) = std_sync::mpsc::channel();
        handle.spawn(async move { (started.send(()), sleep(FOR_EVER)) });
        has_started.recv().unwrap();
    }
    (0..5).for_each(|_| _ = handle.spawn(pending::<()>()));
}

/// Keeps every worker at work, with polls that are long but end.
fn busy_runtime() {
    let runtime = Box::leak(Box::new(multi_thread()));
    for _ in 0..50 {
        runtime.spawn(async {
            loop {
                sleep(MOMENT / 4);
                tokio::task::yield_now().await;
            }
        });
    }
}

fn channel(messages: u8) {
    let (sender, receiver) = mpsc::channel(2);
    (0..messages).for_each(|message| sender.try_send(message).unwrap());
    std::mem::forget(receiver);
    live(&Arc::new(sender));
}

fn health() -> &'static Health {
    Inspected::leak(Health::new().attach(Health::NAME))
}

/// Computes for ever, and counts its progress if `shows_progress`.
pub fn compute(shows_progress: bool) {
    let steps = Inspected::leak(Counter::new().attach("steps"));
    spawn(move || {
        let started = Instant::now();
        while started.elapsed() < FOR_EVER {
            steps.add(shows_progress.into());
        }
    });
}
