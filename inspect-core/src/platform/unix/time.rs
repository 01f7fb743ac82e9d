//! Reads the system's clocks through libc, because rustix's own implementation crashes under
//! valgrind.

#![allow(unsafe_code)]

use std::time::Duration;

#[inline]
pub(super) fn read(clock: libc::clockid_t) -> Option<Duration> {
    // SAFETY: all zeros is a valid `timespec`, and the call gets a valid pointer.
    unsafe {
        let mut time = std::mem::zeroed();
        (libc::clock_gettime(clock, &mut time) == 0)
            .then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
    }
}
