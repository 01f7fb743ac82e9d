//! Exit hooks and chained signal handlers, which report how the process ends.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::{mem, ptr};

use crate::format::ending::Ending;

const FAULTS: [c_int; 4] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL];
const TERMINATION_REQUESTS: [c_int; 4] = [libc::SIGTERM, libc::SIGINT, libc::SIGHUP, libc::SIGQUIT];

static ON_EXIT: OnceLock<fn(Option<u8>)> = OnceLock::new();
static CHAIN: OnceLock<Chain> = OnceLock::new();

thread_local! {
    /// Whether the previous handler is running for a memory fault. Rust's own handler aborts on a
    /// stack overflow, so a SIGABRT at that time is reported as one.
    static IS_IN_FAULT: Cell<bool> = const { Cell::new(false) };
}

/// What the signal handler needs: the function to report to, and the handlers that it replaced.
struct Chain {
    report: fn(Ending),
    /// Each signal, with its previous handler and flags.
    previous: Vec<(c_int, usize, c_int)>,
}

/// Registers `action` to run at `exit`. It receives the exit code only with glibc. Call this once.
pub(crate) fn at_exit_with_code(action: fn(Option<u8>)) {
    ON_EXIT.get_or_init(|| action);
    cfg_if::cfg_if! {
        if #[cfg(all(target_os = "linux", target_env = "gnu"))] {
            // Unlike `on_exit`, this does not leave the function registered after its library is
            // unloaded.
            unsafe extern "C" {
                fn __cxa_atexit(call: extern "C" fn(*mut c_void, c_int), argument: *mut c_void, library: *const u8) -> c_int;
                static __dso_handle: u8;
            }
            extern "C" fn call(_: *mut c_void, code: c_int) {
                if let Some(action) = ON_EXIT.get() {
                    action(Some(code as u8));
                }
            }
            // SAFETY: the function is safe, and glibc passes the code as its second argument.
            unsafe { __cxa_atexit(call, ptr::null_mut(), &raw const __dso_handle) };
        } else {
            extern "C" fn call() {
                if let Some(action) = ON_EXIT.get() {
                    action(None);
                }
            }
            super::hooks::at_exit(call);
        }
    }
}

/// Installs handlers for fatal signals. Call this once.
///
/// `report` runs in the signal handler, and then the signal has the effect that it would have had
/// anyway. If the program survives, `report` is called again with [`Ending::Killed`], which stands
/// for "no record".
pub(crate) fn report_signals(report: fn(Ending)) {
    // A container's first process ignores termination requests for which it has no handler.
    let is_init = std::process::id() == 1;
    let requests: &[c_int] = if is_init { &[] } else { &TERMINATION_REQUESTS };
    let all =
        FAULTS.into_iter().chain([libc::SIGABRT]).chain(requests.iter().copied()).map(disposition);
    let is_fatal = |&(signal, handler, _): &(c_int, usize, c_int)| {
        handler == libc::SIG_DFL
            || handler != libc::SIG_IGN && !TERMINATION_REQUESTS.contains(&signal)
    };
    let chain = CHAIN.get_or_init(|| Chain { report, previous: all.filter(is_fatal).collect() });
    for &(signal, _, flags) in &chain.previous {
        // SAFETY: all zeros is a valid `sigaction`, and `on_signal` has the SA_SIGINFO signature.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            libc::sigaction(signal, ptr::null(), &mut action);
            action.sa_sigaction = on_signal as *const () as usize;
            action.sa_flags = flags | libc::SA_SIGINFO | libc::SA_ONSTACK;
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
}

/// Returns the signal with its current handler and flags.
fn disposition(signal: c_int) -> (c_int, usize, c_int) {
    // SAFETY: all zeros is a valid `sigaction`, and this only reads the present one.
    let action = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action
    };
    (signal, action.sa_sigaction, action.sa_flags)
}

extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let Some(Chain { report, previous }) = CHAIN.get() else { return };
    let Some(&(_, handler, flags)) = previous.iter().find(|it| it.0 == signal) else { return };
    // A handler installed later, such as tokio's, also calls this one. That handler then decides
    // whether the process ends.
    if TERMINATION_REQUESTS.contains(&signal)
        && disposition(signal).1 != on_signal as *const () as usize
    {
        return;
    }
    let is_overflow = signal == libc::SIGABRT && IS_IN_FAULT.get();
    report(if is_overflow { Ending::StackOverflow } else { Ending::Signal(signal as u8) });
    if handler == libc::SIG_DFL {
        // SAFETY: both are safe in a handler. The signal is delivered once this returns.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
        return;
    }
    type Plain = extern "C" fn(c_int);
    type WithInfo = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
    IS_IN_FAULT.set([libc::SIGSEGV, libc::SIGBUS].contains(&signal));
    // SAFETY: a handler is called with the signature that its flags declare.
    unsafe {
        match flags & libc::SA_SIGINFO {
            0 => mem::transmute::<usize, Plain>(handler)(signal),
            _ => mem::transmute::<usize, WithInfo>(handler)(signal, info, context),
        }
    }
    IS_IN_FAULT.set(false);
    // A handler that cannot fix a fault restores the default action, and lets the fault recur. In
    // any other case the program survives, so withdraw the report.
    if signal != libc::SIGABRT
        && (disposition(signal).1 != libc::SIG_DFL || !will_recur(signal, info))
    {
        report(Ending::Killed);
    }
}

/// Returns whether the signal will be delivered again after the handler returns. A real fault will.
/// A signal that a process sent will not, unless the previous handler has raised it again.
fn will_recur(signal: c_int, info: *const libc::siginfo_t) -> bool {
    // SAFETY: `info` is null or the kernel's, and all zeros is a valid set.
    unsafe {
        let mut pending: libc::sigset_t = mem::zeroed();
        libc::sigpending(&mut pending);
        info.as_ref().is_none_or(|it| it.si_code > 0) || libc::sigismember(&pending, signal) == 1
    }
}
