//! Runs part of a test in the child of a `fork`.

#![allow(unsafe_code)]

use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitStatus;

use crate::watchdog::PATIENCE;

/// Returns the child's pid in the parent. The child runs `action`. If it hangs, SIGALRM ends it
/// before its parent's [`Watchdog`](crate::Watchdog) would end the parent.
pub fn fork(action: impl FnOnce()) -> libc::pid_t {
    // SAFETY: the child only runs code under test, and leaves by `_exit`.
    unsafe {
        let pid = libc::fork();
        assert!(pid >= 0, "cannot fork");
        if pid == 0 {
            libc::alarm(PATIENCE.as_secs() as u32 * 3 / 4);
            libc::_exit(catch_unwind(AssertUnwindSafe(action)).is_err().into());
        }
        pid
    }
}

/// Runs `action` in a child, which must succeed.
#[track_caller]
pub fn fork_and_wait(action: impl FnOnce()) {
    let (pid, mut status) = (fork(action), -1);
    // SAFETY: `status` is a valid place for the result.
    unsafe { libc::waitpid(pid, &mut status, 0) };
    assert!(status == 0, "the child failed or hung: {}", ExitStatus::from_raw(status));
}
