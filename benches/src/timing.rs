//! Times an operation by its fastest batch, since noise on a shared machine only ever adds.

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

/// Nanoseconds for one call of `operation`, which is given a running count.
#[inline(never)]
pub fn nanos_each(mut operation: impl FnMut(usize)) -> f64 {
    // Unrolled, so that where the loop's own instructions happen to lie matters less.
    let mut batch = |calls: usize| {
        nanos_of(|| {
            (0..calls / UNROLL)
                .for_each(|round| (0..UNROLL).for_each(|n| operation(round * UNROLL + n)))
        })
    };
    let calls = (UNROLL.ilog2()..)
        .map(|power| 1 << power)
        .find(|&calls| batch(calls) > BATCH.as_nanos() as f64)
        .unwrap();
    least((0..BATCHES).map(|_| batch(calls))) / calls as f64
}

/// The same for an operation that takes milliseconds or more.
pub fn nanos_each_slow<R>(runs: usize, mut operation: impl FnMut() -> R) -> f64 {
    least((0..runs).map(|_| nanos_of(&mut operation)))
}
