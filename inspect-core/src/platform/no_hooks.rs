//! For systems with no forks and no signals.

macro_rules! around_every_fork {
    ($($handler:path),*) => {
        const _: [extern "C" fn(); 3] = [$($handler),*];
    };
}
pub(crate) use around_every_fork;

pub(crate) fn at_exit(_: extern "C" fn()) {}

pub(crate) fn with_signals_blocked<R>(action: impl FnOnce() -> R) -> R {
    action()
}

pub(super) fn distrusts_caller() -> bool {
    false
}
