//! Sleeping on a word of a shared mapping, and waking its sleepers. Both work on a read-only one.
//!
//! The kernel compares only the low half of a word. Any wait may end early for no reason.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Duration;

use rustix::io::Errno;
use rustix::thread::futex::{self, ClockId, Flags, Timespec, Wait, WaitFlags, WaitPtr, WaitvFlags};

use super::time;

/// Whether one process can wake another.
pub(crate) const IS_SHARED: bool = true;
/// The most words that one wait can be on.
const MAX_WORDS: usize = 128;
const TURN: Duration = Duration::from_millis(20);

fn low_half(word: &AtomicU64) -> &AtomicU32 {
    // SAFETY: it lies within the word, and only the kernel accesses it at this size.
    unsafe { AtomicU32::from_ptr(word.as_ptr().cast()) }
}

pub(crate) fn wake_all(word: &AtomicU64) {
    let _ = futex::wake(low_half(word), Flags::empty(), i32::MAX as u32);
}

/// Sleeps for up to `time` if each word has the value beside it. Returns whether one was woken.
pub(crate) fn wait(words: &[(&AtomicU64, u64)], time: Duration) -> bool {
    let outcome = match words {
        [] => Err(Errno::INVAL),
        &[word] => wait_on_one(word, time),
        _ => wait_on_several(words, time).or_else(|error| match error {
            Errno::AGAIN | Errno::INTR | Errno::TIMEDOUT => Err(error),
            _ => wait_in_turns(words, time),
        }),
    };
    // A sandbox may refuse the call, and the caller must not spin then.
    if !matches!(outcome, Ok(()) | Err(Errno::AGAIN | Errno::INTR | Errno::TIMEDOUT)) {
        std::thread::sleep(time);
    }
    outcome.is_ok()
}

/// The refresher's wait, which an `unpark` may end too.
pub(crate) fn listen(words: &[(&AtomicU64, u64)], time: Duration) -> bool {
    wait(words, time)
}

fn wait_on_one((word, value): (&AtomicU64, u64), time: Duration) -> Result<(), Errno> {
    let timeout = Timespec::try_from(time).map_err(|_| Errno::INVAL)?;
    futex::wait(low_half(word), Flags::empty(), value as u32, Some(&timeout))
}

/// For Linux before 5.16, which can wait on one word only. Whoever wakes one keeps at it.
fn wait_in_turns(words: &[(&AtomicU64, u64)], mut time: Duration) -> Result<(), Errno> {
    for &word in words.iter().cycle() {
        match wait_on_one(word, time.min(TURN)) {
            Err(Errno::TIMEDOUT) if time > TURN => time -= TURN,
            outcome => return outcome,
        }
    }
    Err(Errno::INVAL)
}

fn wait_on_several(words: &[(&AtomicU64, u64)], time: Duration) -> Result<(), Errno> {
    let describe = |&(word, value): &(&AtomicU64, u64)| {
        let mut wait = Wait::new();
        wait.uaddr = WaitPtr::new(low_half(word).as_ptr().cast());
        (wait.val, wait.flags) = ((value as u32).into(), WaitFlags::SIZE_U32);
        wait
    };
    let waits: Vec<_> = words.iter().take(MAX_WORDS).map(describe).collect();
    let deadline = time::read(libc::CLOCK_MONOTONIC).and_then(|now| now.checked_add(time));
    let deadline: Timespec = deadline.and_then(|it| it.try_into().ok()).ok_or(Errno::INVAL)?;
    futex::waitv(&waits, WaitvFlags::empty(), Some(&deadline), ClockId::Monotonic).map(drop)
}
