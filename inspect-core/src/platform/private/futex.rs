//! Stands in for futexes. Only a thread of this process can be woken, by `unpark`.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use crate::platform::clock;

pub(crate) const IS_SHARED: bool = false;

pub(crate) fn wake_all(_: &AtomicU64) {}

/// Only a short sleep: parking a thread of the program's would use up a token that is not ours.
pub(crate) fn wait(_: &AtomicU64, _: u64, time: Duration) -> bool {
    clock::sleep(time.min(Duration::from_micros(200)));
    false
}

pub(crate) fn listen(_: &[(&AtomicU64, u64)], time: Duration) -> bool {
    std::thread::park_timeout(time);
    false
}
