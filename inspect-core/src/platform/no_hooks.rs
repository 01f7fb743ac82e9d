//! Stubs that replace the `hooks` and `fatal` modules on systems without forks and signals.

macro_rules! at_load {
    ($call:expr) => {
        const _: fn() = || $call;
    };
}
pub(crate) use at_load;

pub(crate) fn around_every_fork(_: extern "C" fn(), _: extern "C" fn(), _: extern "C" fn()) {}

pub(crate) fn set_thread_end_hook(_: extern "C" fn(*mut std::ffi::c_void)) {}

pub(crate) fn enable_thread_end_hook() -> bool {
    false
}

pub(crate) fn at_exit(_: extern "C" fn()) {}

pub(crate) fn with_signals_blocked<R>(action: impl FnOnce() -> R) -> R {
    action()
}

pub(super) fn distrusts_caller() -> bool {
    false
}

pub(crate) fn at_exit_with_code(_: fn(Option<u8>)) {}

pub(crate) fn report_signals(_: fn(crate::format::ending::SignalEvent)) {}
