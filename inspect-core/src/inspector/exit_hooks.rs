//! Records in every file of the process how that ends.

use std::cell::Cell;
use std::panic::PanicHookInfo;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::panic_hook;
use super::panic_snapshot;
use super::post_mortem;
use crate::format::ending::Ending;
use crate::platform::clock::{self, Instant};
use crate::platform::fatal;
use crate::refresher;
use crate::writer::metadata::exit_record;

/// Rust's code for a panic that has left `main`.
const PANIC_EXIT_CODE: u8 = 101;
/// Where the code is not known, an exit this soon after a panic on its thread is put down to that.
const UNWINDING_TIME: Duration = Duration::from_secs(5);

/// On any thread, since `resume_unwind` passes a panic on without calling the hook.
static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

thread_local! {
    static LAST_PANIC: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Called before a file is made, and with no lock of ours held.
pub(super) fn install() {
    static HAS_EXIT_HOOK: AtomicBool = AtomicBool::new(false);
    static HAS_PANIC_HOOK: AtomicBool = AtomicBool::new(false);
    if !HAS_EXIT_HOOK.swap(true, Relaxed) {
        fatal::at_exit_with_code(on_exit);
    }
    panic_hook::add_once(&HAS_PANIC_HOOK, on_panic);
}

fn on_panic(info: &PanicHookInfo<'_>) {
    HAS_PANICKED.store(true, Relaxed);
    LAST_PANIC.set(Some(clock::instant()));
    panic_hook::describe(info, |thread, location, message| {
        exit_record::for_each(|record| record.note_panic(thread, location, message));
    });
    if cfg!(panic = "abort") {
        exit_record::for_each(|record| record.end(Ending::Panic));
        refresher::thread::ask_before_death();
    }
}

fn on_exit(code: Option<u8>) {
    let has_panicked = std::thread::panicking()
        || match code {
            Some(code) => code == PANIC_EXIT_CODE && HAS_PANICKED.load(Relaxed),
            None => LAST_PANIC.get().is_some_and(|at| clock::instant() - at < UNWINDING_TIME),
        };
    let ending = if has_panicked { Ending::Panic } else { Ending::Exit(code) };
    exit_record::for_each(|record| record.end(ending));
    if has_panicked {
        refresher::thread::ask_before_death();
        panic_snapshot::save_last();
    }
    post_mortem::restore();
}

/// From now on, a signal that ends the program is recorded in its files. Otherwise readers can say
/// only that it was killed.
///
/// This installs handlers for SIGSEGV, SIGBUS, SIGFPE, SIGILL and SIGABRT, which go on to those that
/// were there before, so a stack overflow keeps its message. It does so for SIGTERM, SIGINT, SIGHUP and
/// SIGQUIT only where they have their default effect, which they keep.
///
/// ```no_run
/// inspect_core::record_fatal_signals();
/// ```
pub fn record_fatal_signals() {
    static HAS_HANDLERS: AtomicBool = AtomicBool::new(false);
    if !HAS_HANDLERS.swap(true, Relaxed) {
        fatal::report_signals(|ending| {
            // A panic that cannot unwind aborts, and is the better explanation.
            let ending = if std::thread::panicking() && matches!(ending, Ending::Signal(SIGABRT)) {
                Ending::Panic
            } else {
                ending
            };
            exit_record::for_each(|record| record.end(ending));
        });
    }
}

/// SIGABRT, on every system.
const SIGABRT: u8 = 6;
