//! Helpers for chaining our panic hooks onto the program's own.

use std::panic::PanicHookInfo;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// Installs a panic hook that calls `action` and then the previous hook, unless `is_added` is already set.
pub(super) fn add_once(is_added: &AtomicBool, action: fn(&PanicHookInfo<'_>)) {
    // Setting a hook during a panic would abort.
    if !std::thread::panicking() && !is_added.swap(true, Relaxed) {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            action(info);
            previous(info);
        }));
    }
}

/// Calls `action` with the name of the panicking thread, and the panic's location and message.
pub(super) fn describe<R>(
    info: &PanicHookInfo<'_>,
    action: impl FnOnce(&str, &str, &str) -> R,
) -> R {
    let formatted = || info.payload().downcast_ref().map(String::as_str);
    let message =
        info.payload().downcast_ref().copied().or_else(formatted).unwrap_or("(not a string)");
    let location = info.location().map(ToString::to_string).unwrap_or_default();
    action(std::thread::current().name().unwrap_or("(unnamed)"), &location, message)
}
