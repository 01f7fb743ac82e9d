//! Exit, panic and signal hooks that record how the program ended, as an [`Ending`] in each of its files.
//! Readers could not otherwise tell a crash from a clean exit.

use std::cell::Cell;
use std::panic::PanicHookInfo;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::panic_hook;
use super::panic_snapshot;
use super::post_mortem;
use crate::format::ending::{Ending, SignalEvent};
use crate::platform::clock::{self, Instant};
use crate::platform::fatal;
use crate::refresher;
use crate::writer::metadata::exit_record;

/// The exit code of a Rust program whose `main` panicked.
const PANIC_EXIT_CODE: u8 = 101;
/// Where the exit code is unknown, an exit this soon after a panic on the same thread counts as that panic.
const UNWINDING_TIME: Duration = Duration::from_secs(5);

/// Whether any thread has panicked. `resume_unwind` can pass a panic on to `main` without calling the hook.
static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// When this thread last panicked.
    static LAST_PANIC: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Installs the exit hook and the panic hook, once. Call it before creating a file, with none of our locks
/// held.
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
    // An abort does not run the exit hook, so this is the last chance.
    if cfg!(panic = "abort") {
        exit_record::for_each(|record| record.end(Ending::Panic));
        refresher::thread::request_final_round();
    }
}

/// Records the exit and writes back any saved tree. `code` is `None` where the C library does not report it.
fn on_exit(code: Option<u8>) {
    let has_panicked = std::thread::panicking()
        || match code {
            Some(code) => code == PANIC_EXIT_CODE && HAS_PANICKED.load(Relaxed),
            None => LAST_PANIC.get().is_some_and(|at| clock::instant() - at < UNWINDING_TIME),
        };
    let ending = if has_panicked { Ending::Panic } else { Ending::Exit(code) };
    exit_record::for_each(|record| record.end(ending));
    if has_panicked {
        refresher::thread::request_final_round();
        panic_snapshot::save_last();
    }
    post_mortem::restore();
}

/// Installs signal handlers that record in the program's files which signal ended it.
///
/// Without them, readers can say only that the program was killed.
///
/// The handlers for SIGSEGV, SIGBUS, SIGFPE, SIGILL and SIGABRT go on to call the previous handlers, so a
/// stack overflow still prints its message. SIGTERM, SIGINT, SIGHUP and SIGQUIT are handled only if they
/// have their default action, and they still end the program.
///
/// ```no_run
/// inspect_core::record_fatal_signals();
/// ```
pub fn record_fatal_signals() {
    static HAS_HANDLERS: AtomicBool = AtomicBool::new(false);
    if !HAS_HANDLERS.swap(true, Relaxed) {
        fatal::report_signals(|event| {
            // A panic that cannot unwind raises SIGABRT, and the panic is the better explanation.
            let event = match event {
                SignalEvent::Fatal(Ending::Signal(SIGABRT)) if std::thread::panicking() => {
                    SignalEvent::Fatal(Ending::Panic)
                }
                event => event,
            };
            exit_record::for_each(|record| record.note_signal(event));
        });
        exit_record::note_signals_are_recorded();
    }
}

/// The signal has this number on every system.
const SIGABRT: u8 = 6;
