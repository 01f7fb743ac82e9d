//! A substitute for futexes on systems that lack them. Waiters poll or park, so only a thread of
//! this process can wake the refresher, with `unpark`.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use crate::platform::clock;

/// Whether one process can wake another.
pub(crate) const IS_SHARED: bool = false;

pub(crate) fn wake_all(_: &AtomicU64) {}

/// Sleeps briefly, so that the caller polls. Parking one of the program's threads could consume an
/// `unpark` that was meant for the program.
pub(crate) fn wait(_: &AtomicU64, _: u64, time: Duration) -> bool {
    clock::sleep(time.min(Duration::from_micros(200)));
    false
}

/// Parks the refresher's thread for up to `time`. Returns `false`, since no reader can wake it.
pub(crate) fn listen(_: &[(&AtomicU64, u64)], time: Duration) -> bool {
    std::thread::park_timeout(time);
    false
}
