//! Exit hooks and chained signal handlers, which report how the process ends.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::{mem, ptr};

use crate::format::ending::{Ending, SignalEvent};

const FAULTS: [c_int; 4] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL];
const TERMINATION_REQUESTS: [c_int; 4] = [libc::SIGTERM, libc::SIGINT, libc::SIGHUP, libc::SIGQUIT];

static ON_EXIT: OnceLock<fn(Option<u8>)> = OnceLock::new();
static CHAIN: OnceLock<Chain> = OnceLock::new();

/// An access this close to the stack pointer is taken to be an access to the stack.
const STACK_REACH: usize = 1 << 20;

thread_local! {
    /// The memory fault for which the previous handler was last called, until that handler returns. It
    /// may never do so, if it recovers by a jump.
    static FAULT: Cell<Option<Fault>> = const { Cell::new(None) };
    /// Set once this thread has aborted. A container's first process ignores the SIGABRT, so `abort`
    /// then ends it with a fault, which is not the cause.
    static HAS_ABORTED: Cell<bool> = const { Cell::new(false) };
}

#[derive(Clone, Copy)]
struct Fault {
    signal: c_int,
    /// An address in our handler's stack frame.
    frame: usize,
    is_overflow: bool,
}

/// What the signal handler needs: the function to report to, and the handlers that it replaced.
struct Chain {
    report: fn(SignalEvent),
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
/// anyway.
pub(crate) fn report_signals(report: fn(SignalEvent)) {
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
    for &(signal, handler, flags) in &chain.previous {
        // A handler that was written for the thread's own stack may not fit on the small alternate one.
        let stack = if handler == libc::SIG_DFL { libc::SA_ONSTACK } else { 0 };
        // SAFETY: all zeros is a valid `sigaction`, and `on_signal` has the SA_SIGINFO signature.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            libc::sigaction(signal, ptr::null(), &mut action);
            action.sa_sigaction = on_signal as *const () as usize;
            action.sa_flags = flags | libc::SA_SIGINFO | stack;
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
    let frame = ptr::from_ref(std::hint::black_box(&signal)).addr();
    let ending = ending_for(signal, stack_pointer(context).unwrap_or(frame));
    let report_death = || {
        if !HAS_ABORTED.replace(signal == libc::SIGABRT && std::process::id() == 1) {
            report(SignalEvent::Fatal(ending));
        }
    };
    if handler == libc::SIG_DFL {
        if is_ignored_by_init(signal, info) {
            return;
        }
        report_death();
        // SAFETY: both are safe in a handler. The signal is delivered once this returns.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
        return;
    }
    // The previous handler may end the program or recover, in either case without returning. So all
    // that is known for now is that it has been called.
    report(SignalEvent::HandlerCalled(signal as u8));
    let outer = FAULT.get();
    if FAULTS.contains(&signal) {
        FAULT.set(Some(Fault {
            signal,
            frame,
            is_overflow: is_stack_overflow(signal, info, context),
        }));
    }
    type Plain = extern "C" fn(c_int);
    type WithInfo = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
    // SAFETY: a handler is called with the signature that its flags declare.
    unsafe {
        match flags & libc::SA_SIGINFO {
            0 => mem::transmute::<usize, Plain>(handler)(signal),
            _ => mem::transmute::<usize, WithInfo>(handler)(signal, info, context),
        }
    }
    FAULT.set(outer);
    report(SignalEvent::HandlerReturned);
    // A handler that cannot fix a fault restores the default action, and lets the fault recur. And
    // `abort` goes on whatever a handler does.
    let is_fatal = is_own_abort(signal, info)
        || (disposition(signal).1 == libc::SIG_DFL && will_recur(signal, info));
    if is_fatal && !is_ignored_by_init(signal, info) {
        report_death();
    }
}

/// Returns how the program ends if `signal` is fatal. An abort inside the handler for a fault, which is
/// how Rust reports a stack overflow, is put down to that fault. `stack` says where the signal struck.
fn ending_for(signal: c_int, stack: usize) -> Ending {
    // A handler's signal is blocked while it runs, and stacks grow downwards.
    let is_inside = |fault: &Fault| {
        signal == libc::SIGABRT
            && (1..STACK_REACH).contains(&fault.frame.wrapping_sub(stack))
            && is_blocked(fault.signal)
    };
    match FAULT.get().filter(is_inside) {
        Some(Fault { is_overflow: true, .. }) => Ending::StackOverflow,
        Some(fault) => Ending::Signal(fault.signal as u8),
        None => Ending::Signal(signal as u8),
    }
}

fn is_blocked(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid set, and this only reads the mask.
    unsafe {
        let mut blocked: libc::sigset_t = mem::zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut blocked);
        libc::sigismember(&blocked, signal) == 1
    }
}

/// Returns whether a fault was an access near the stack pointer. Where the stack pointer is not known,
/// any memory fault counts.
fn is_stack_overflow(signal: c_int, info: *const libc::siginfo_t, context: *const c_void) -> bool {
    // SAFETY: `info` is null or the kernel's, and has an address for a memory fault.
    let address = unsafe { info.as_ref().map(|info| info.si_addr().addr()) };
    let is_near = |(address, pointer): (usize, usize)| address.abs_diff(pointer) < STACK_REACH;
    [libc::SIGSEGV, libc::SIGBUS].contains(&signal)
        && address.zip(stack_pointer(context)).is_none_or(is_near)
}

/// Returns the stack pointer of the code that a signal has interrupted.
fn stack_pointer(context: *const c_void) -> Option<usize> {
    cfg_if::cfg_if! {
        if #[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))] {
            if context.is_null() {
                return None;
            }
            // SAFETY: the kernel passes a handler its context. Only this field is borrowed, since the C
            // library's type is longer than the kernel's.
            let registers = unsafe { &(*context.cast::<libc::ucontext_t>()).uc_mcontext };
            #[cfg(target_arch = "x86_64")]
            return Some(registers.gregs[libc::REG_RSP as usize] as usize);
            #[cfg(target_arch = "aarch64")]
            return Some(registers.sp as usize);
        } else {
            let _ = context;
            None
        }
    }
}

/// Returns whether the kernel will discard the signal when it has its default action. A container's first
/// process dies only of a real fault, or of its own `abort`.
fn is_ignored_by_init(signal: c_int, info: *const libc::siginfo_t) -> bool {
    // SAFETY: `info` is null or the kernel's.
    let was_sent = unsafe { info.as_ref() }.is_some_and(|info| !is_from_kernel(info));
    std::process::id() == 1 && was_sent && !is_own_abort(signal, info)
}

/// A signal that a process has sent has a code of at most 0 on Linux, and from 0x10001 on FreeBSD and macOS.
fn is_from_kernel(info: &libc::siginfo_t) -> bool {
    (1..0x10000).contains(&info.si_code)
}

fn is_own_abort(signal: c_int, info: *const libc::siginfo_t) -> bool {
    // SAFETY: `info` is null or the kernel's, and has a sender for SIGABRT.
    let sender = || unsafe { info.as_ref().map(|info| info.si_pid()) };
    signal == libc::SIGABRT && sender().is_none_or(|pid| pid as u32 == std::process::id())
}

/// Returns whether the signal will be delivered again after the handler returns. A real fault will.
/// A signal that a process sent will not, unless the previous handler has raised it again.
fn will_recur(signal: c_int, info: *const libc::siginfo_t) -> bool {
    // SAFETY: `info` is null or the kernel's, and all zeros is a valid set.
    unsafe {
        let mut pending: libc::sigset_t = mem::zeroed();
        libc::sigpending(&mut pending);
        info.as_ref().is_none_or(is_from_kernel) || libc::sigismember(&pending, signal) == 1
    }
}
