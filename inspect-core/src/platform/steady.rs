//! The *steady clock*, from which all durations in a file come. It counts nanoseconds since 1970,
//! but never steps.
//!
//! The clock is the system's monotonic one plus a constant, which is chosen so that it agrees with
//! the time of day when it is first read. If the time of day is set later, or the machine sleeps,
//! the two differ by a *skew*. A file records the constant as its *base*, so that a reader on the
//! same machine can read the writer's steady clock too.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::{clock, process, system};

/// A smaller skew is just the time between two readings, or a coarse clock's error.
const MIN_SKEW_NANOS: u64 = 100_000_000;
/// Skews are rounded to this, so that they do not change from one reading to the next.
const SKEW_STEP_NANOS: i64 = 10_000_000;

/// The steady clock minus the monotonic one, or zero until it is chosen.
static OFFSET: AtomicU64 = AtomicU64::new(0);

/// Reads the steady clock. Where there is no monotonic clock to share, this is the time of day.
pub(crate) fn now() -> u64 {
    system::monotonic_nanos().map_or_else(clock::unix_nanos, |nanos| nanos.wrapping_add(offset()))
}

/// Reads the steady clock to within a few milliseconds, which can be much cheaper than [`now`].
#[inline]
pub(crate) fn coarse_now() -> u64 {
    system::coarse_monotonic_nanos().map_or_else(now, |nanos| nanos.wrapping_add(offset()))
}

#[inline]
fn offset() -> u64 {
    #[cold]
    fn choose() -> u64 {
        let offset = clock::unix_nanos().wrapping_sub(system::monotonic_nanos().unwrap_or(0)) | 1;
        OFFSET.compare_exchange(0, offset, Relaxed, Relaxed).err().unwrap_or(offset)
    }
    match OFFSET.load(Relaxed) {
        0 => choose(),
        offset => offset,
    }
}

/// Returns the steady clock minus the host's monotonic clock, which a time namespace may shift.
pub(crate) fn base() -> u64 {
    offset().wrapping_add_signed(process::monotonic_offset_nanos())
}

/// Returns the time of day minus this process's steady clock.
pub(crate) fn skew() -> i64 {
    rounded(clock::unix_nanos().wrapping_sub(now()) as i64)
}

/// Returns the time of day minus the steady clock of another process on this machine.
pub(crate) fn skew_of(other_base: u64) -> Option<i64> {
    let steady = system::monotonic_nanos()?
        .wrapping_add_signed(process::monotonic_offset_nanos().wrapping_neg())
        .wrapping_add(other_base);
    Some(rounded(clock::unix_nanos().wrapping_sub(steady) as i64))
}

fn rounded(skew: i64) -> i64 {
    if skew.unsigned_abs() < MIN_SKEW_NANOS { 0 } else { skew - skew % SKEW_STEP_NANOS }
}
