//! Linux futexes on the words of a shared mapping. Waiting and waking both work on a read-only
//! mapping.
//!
//! The kernel compares only the low 32 bits of a word. Any wait may end spuriously.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Duration;

use rustix::io::Errno;
use rustix::thread::futex::{self, Flags, Timespec};

/// Whether one process can wake another.
pub(crate) const IS_SHARED: bool = true;
/// The time that [`listen`] takes to cycle through several words. A reader keeps waking its word
/// for longer than this.
const CYCLE: Duration = Duration::from_millis(100);

fn low_half(word: &AtomicU64) -> &AtomicU32 {
    // SAFETY: the low half lies within the word, and only the kernel accesses it at this size.
    unsafe { AtomicU32::from_ptr(word.as_ptr().cast()) }
}

pub(crate) fn wake_all(word: &AtomicU64) {
    let _ = futex::wake(low_half(word), Flags::empty(), i32::MAX as u32);
}

/// Sleeps for up to `time` if `word` holds `value`. Returns whether it was woken.
pub(crate) fn wait(word: &AtomicU64, value: u64, time: Duration) -> bool {
    sleep_on(word, value, time).is_ok()
}

/// Sleeps for up to `time`, on each of `words` in turn, while they hold the given values. Returns
/// whether it was woken.
///
/// `futex_waitv` could sleep on all at once, but seccomp filters that predate Linux 5.16 kill the
/// process for it.
pub(crate) fn listen(words: &[(&AtomicU64, u64)], mut time: Duration) -> bool {
    let time_per_word = if words.len() > 1 { CYCLE / words.len() as u32 } else { time };
    for &(word, value) in words.iter().cycle() {
        match sleep_on(word, value, time.min(time_per_word)) {
            Err(Errno::TIMEDOUT) if time > time_per_word => time -= time_per_word,
            outcome => return outcome.is_ok(),
        }
    }
    false
}

fn sleep_on(word: &AtomicU64, value: u64, time: Duration) -> Result<(), Errno> {
    let outcome = Timespec::try_from(time).map_err(|_| Errno::INVAL).and_then(|timeout| {
        futex::wait(low_half(word), Flags::empty(), value as u32, Some(&timeout))
    });
    // A sandbox may refuse the call, and the caller must not spin then.
    if !matches!(outcome, Ok(()) | Err(Errno::AGAIN | Errno::INTR | Errno::TIMEDOUT)) {
        std::thread::sleep(time);
    }
    outcome
}
