//! Times an operation by its fastest batch, since noise on a shared machine only ever adds.

use std::sync::atomic::{AtomicUsize, Ordering::AcqRel, Ordering::Acquire};
use std::thread;
use std::time::{Duration, Instant};

const BATCH: Duration = Duration::from_millis(1);
const BATCHES: usize = 60;
const UNROLL: usize = 8;

pub fn median(samples: impl Iterator<Item = f64>) -> f64 {
    let mut samples: Vec<_> = samples.collect();
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

pub fn least(samples: impl IntoIterator<Item = f64>) -> f64 {
    samples.into_iter().fold(f64::INFINITY, f64::min)
}

pub fn nanos_of<R>(action: impl FnOnce() -> R) -> f64 {
    let start = Instant::now();
    std::hint::black_box(action());
    start.elapsed().as_nanos() as f64
}

/// Unrolled, so that where the loop's own instructions happen to lie matters less.
#[inline(always)]
fn repeat(calls: usize, mut operation: impl FnMut(usize)) {
    (0..calls / UNROLL).for_each(|round| (0..UNROLL).for_each(|n| operation(round * UNROLL + n)));
}

/// How many calls fill a batch, given the nanoseconds for any number.
fn calls_for_a_batch(mut time: impl FnMut(usize) -> f64) -> usize {
    // The first calls may have things to set up.
    time(1024);
    let mut counts = (UNROLL.ilog2()..).map(|power| 1 << power);
    counts.find(|&calls| time(calls) > BATCH.as_nanos() as f64).unwrap()
}

/// Nanoseconds for one call of `operation`, which is given a running count.
#[inline(never)]
pub fn nanos_each(mut operation: impl FnMut(usize)) -> f64 {
    let mut batch = |calls| nanos_of(|| repeat(calls, &mut operation));
    let calls = calls_for_a_batch(&mut batch);
    least((0..BATCHES).map(|_| batch(calls))) / calls as f64
}

/// The same while several threads call it, each with its number. A batch runs from the first start
/// to the last finish, so that threads which happen to take turns do not look fast.
pub fn nanos_each_on(threads: usize, operation: impl Fn(usize, usize) + Sync) -> f64 {
    nanos_each_within(threads, |batch| batch(), operation)
}

/// The same, where `around` sets a thread up for each batch.
#[inline(never)]
pub fn nanos_each_within(
    threads: usize,
    around: impl Fn(&dyn Fn()) + Sync,
    operation: impl Fn(usize, usize) + Sync,
) -> f64 {
    let run = |thread, calls| around(&|| repeat(calls, |n| operation(thread, n)));
    let calls = calls_for_a_batch(|calls| nanos_of(|| run(0, calls)));
    let arrivals = AtomicUsize::new(0);
    let batch = |thread, batch| {
        // A sleeping barrier would let one thread finish before the other woke.
        arrivals.fetch_add(1, AcqRel);
        while arrivals.load(Acquire) < (batch + 1) * threads {
            thread::yield_now();
        }
        let start = Instant::now();
        run(thread, calls);
        (start, Instant::now())
    };
    let spans: Vec<Vec<_>> = thread::scope(|scope| {
        let start =
            |thread| scope.spawn(move || (0..BATCHES / 2).map(|it| batch(thread, it)).collect());
        let workers: Vec<_> = (0..threads).map(start).collect();
        workers.into_iter().map(|worker| worker.join().unwrap()).collect()
    });
    let time = |batch: usize| {
        let (starts, ends) =
            (spans.iter().map(|it| it[batch].0), spans.iter().map(|it| it[batch].1));
        (ends.max().unwrap() - starts.min().unwrap()).as_nanos() as f64
    };
    least((0..BATCHES / 2).map(time)) / calls as f64
}

/// The same for an operation that takes milliseconds or more.
pub fn nanos_each_slow<R>(runs: usize, mut operation: impl FnMut() -> R) -> f64 {
    least((0..runs).map(|_| nanos_of(&mut operation)))
}
