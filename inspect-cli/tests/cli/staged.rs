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

/// Has a writer wait for many readers, which leave one by one. Then it all starts again.
macro_rules! draining {
    ($lock:ty, $share:expr) => {
        || {
            let lock = Arc::new(<$lock>::default());
            $share(&lock);
            spawn(move || {
                loop {
                    let readers: Vec<_> = (0..7).map(|_| lock.read()).collect();
                    std::thread::scope(|scope| {
                        scope.spawn(|| drop(lock.write()));
                        for reader in readers {
                            drop((sleep(40 * MOMENT), reader));
                        }
                    });
                }
            });
        }
    };
}

/// Returns the programs whose verdicts this back end can reach.
pub fn all() -> impl Iterator<Item = &'static Staged> {
    /// These need to know what each thread waits for, which only Linux tells.
    const NEED_LINUX: [&str; 6] = [
        "std_cycle",
        "std_held_alone",
        "parking_cycle",
        "parking_timed",
        "parking_pointer",
        "driver_blocked",
    ];
    ALL.iter().filter(|it| !cfg!(inspect_backend = "posix") || !NEED_LINUX.contains(&it.name))
}

const ALL: &[Staged] = &[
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
    unhealthy("std_stuck", contended!(std_sync::Mutex<u8>, live, 3, FOR_EVER), "stuck_lock"),
    quiet("std_idle_pool", idle_pool!(std_sync::Mutex<_>, live)),
    unhealthy("parking_cycle", crossed!(parking_lot::Mutex<u8>, live), "stuck_lock"),
    notable(
        "parking_busy",
        contended!(parking_lot::Mutex<u8>, live, 8, 10 * MOMENT),
        "stale_value?",
    ),
    unhealthy("parking_timed", timed_waiters, "stuck_lock"),
    notable("parking_pointer", pointer_beside_a_futex, "stale_value"),
    quiet("own_draining", draining!(sync::RwLock<u8>, unattached)),
    notable("std_draining", draining!(std_sync::RwLock<u8>, live), "stale_value?"),
    notable("parking_draining", draining!(parking_lot::RwLock<u8>, live), "stale_value?"),
    unhealthy("driver_blocked", blocked_driver, "blocked_runtime"),
    unhealthy("main_future_blocked", || inside(|| sleep(FOR_EVER)), "blocked_runtime"),
    quiet("main_future_idle", || inside(|| {})),
    quiet("runtime_undriven", || Box::leak(Box::new(current_thread())).block_on(async {})),
    notable("named_workers_slow", slow_beside_an_idle_runtime, "stalled_worker?"),
    unhealthy("workers_blocked", || blocked(multi_thread(), 2), "blocked_runtime"),
    notable("one_worker_blocked", || blocked(multi_thread(), 1), "stalled_worker"),
    unhealthy("thread_blocked", || blocked(current_thread(), 1), "blocked_runtime"),
    quiet("workers_idle", || blocked(multi_thread(), 0)),
    quiet("thread_idle", || blocked(current_thread(), 0)),
    quiet("workers_busy", || keep_busy(multi_thread(), MOMENT / 4)),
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

/// A lock is stuck, and one of its waiters keeps giving up and trying again.
fn timed_waiters() {
    let lock = Arc::new(parking_lot::Mutex::new(0));
    live(&lock);
    std::mem::forget(lock.lock());
    let other = Arc::clone(&lock);
    spawn(move || drop(other.lock()));
    spawn(move || while lock.try_lock_for(10 * MOMENT).is_none() {});
}

/// Nobody waits for the lock, but a thread sleeps right beside a pointer to it.
fn pointer_beside_a_futex() {
    let lock = Arc::new(parking_lot::Mutex::new(0_u8));
    live(&lock);
    std::mem::forget(lock.lock());
    spawn(move || {
        let beside =
            std::hint::black_box((&*lock, std_sync::Condvar::new(), std_sync::Mutex::new(())));
        drop(beside.1.wait_while(beside.2.lock().unwrap(), |()| true));
    });
}

/// The one worker that waits for timers wakes for one, and blocks. Then no timer fires any more.
fn blocked_driver() {
    let runtime = attached(Builder::new_multi_thread().worker_threads(2).enable_io());
    Box::leak(Box::new(runtime)).spawn(async {
        tokio::time::sleep(25 * MOMENT).await;
        sleep(FOR_EVER);
    });
}

/// Attaches a current-thread runtime from inside its main future, which then calls `work`.
fn inside(work: fn()) {
    let (attached, has_attached) = std_sync::mpsc::channel();
    let main = async move {
        live(&Arc::new(tokio::runtime::Handle::current()));
        attached.send(()).unwrap();
        work();
        pending::<()>().await;
    };
    spawn(|| Builder::new_current_thread().build().unwrap().block_on(main));
    has_attached.recv().unwrap();
}

fn slow_beside_an_idle_runtime() {
    std::mem::forget(Builder::new_multi_thread().worker_threads(2).build());
    keep_busy(
        attached(Builder::new_multi_thread().worker_threads(2).thread_name("app")),
        8 * MOMENT,
    );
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
fn keep_busy(runtime: Runtime, poll: Duration) {
    let runtime = Box::leak(Box::new(runtime));
    for _ in 0..50 {
        runtime.spawn(async move {
            loop {
                sleep(poll);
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
