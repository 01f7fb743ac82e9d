//! Helpers for this workspace's tests.

mod child;
mod fork;
mod json;
mod raw;
mod watchdog;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

pub use child::{Child, Role, RunDir, listen, say, stay};
pub use fork::{fork, fork_and_wait};
pub use json::{canonical, decode, parse_json};
pub use raw::RawFile;
pub use watchdog::{Watchdog, fail_now};

/// The root of the workspace.
pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A path in the reference material beside the workspace.
pub fn shared(path: &str) -> PathBuf {
    let path = workspace().join("../shared").join(path);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// A property test's settings: the same cases on every run, and a tenth of them under an emulator.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0x494e_5350);
    proptest::test_runner::Config {
        cases: if std::env::var_os("TEST_EMULATOR").is_some() { cases / 10 } else { cases },
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// Waits for something that another thread or process is about to bring about.
#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}
