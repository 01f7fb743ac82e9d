//! Turns a hang into a failure.

use std::io::{self, Write};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;
use std::{process, thread};

pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// Ends the process unless it is dropped within a minute.
#[must_use = "it stops watching when it is dropped"]
pub struct Watchdog {
    _alive: Sender<()>,
}

impl Watchdog {
    /// `describe` says what has hung.
    pub fn start(describe: impl FnOnce() -> String + Send + 'static) -> Self {
        let (alive, dropped) = mpsc::channel();
        let (started, has_started) = mpsc::channel();
        thread::spawn(move || {
            started.send(()).unwrap();
            if dropped.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                fail_now(&format!("still running after {PATIENCE:?}: {}", describe()));
            }
        });
        // A thread holds locks of the standard library's as it starts, which a fork would inherit.
        has_started.recv().unwrap();
        Self { _alive: alive }
    }
}

/// Ends the process, with a message that the test harness does not capture.
pub fn fail_now(message: &str) -> ! {
    let _ = writeln!(io::stderr(), "{message}");
    process::abort()
}
