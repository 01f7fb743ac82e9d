//! Saves trees when a thread panics.

use std::panic::PanicHookInfo;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use crate::concurrency::lock::Lock;
use crate::format::append;
use crate::format::text::start_of;
use crate::writer::locking::Writer;

const MAX_MESSAGE_BYTES: usize = 16 << 10;

static WATCHED: Lock<Vec<Weak<Writer>>> = Lock::new(Vec::new());

pub(super) fn watch(writer: &Arc<Writer>) {
    static HAS_HOOK: AtomicBool = AtomicBool::new(false);
    // Setting a hook during a panic would abort.
    if !std::thread::panicking() && !HAS_HOOK.swap(true, Relaxed) {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            let writers = WATCHED.read().clone();
            for writer in writers.iter().filter_map(Weak::upgrade) {
                // There is nobody to tell, and the panic itself must still be reported.
                let _ = writer.home.save_panic(|| snapshot(&writer, info));
            }
            previous(info);
        }));
    }
    let mut watched = WATCHED.write();
    watched.retain(|other| other.strong_count() > 0 && other.as_ptr() != Arc::as_ptr(writer));
    watched.push(Arc::downgrade(writer));
}

fn snapshot(writer: &Writer, info: &PanicHookInfo<'_>) -> Option<Vec<u8>> {
    let mut bytes = writer.try_copy()?;
    let formatted = || info.payload().downcast_ref().map(String::as_str);
    let message =
        info.payload().downcast_ref().copied().or_else(formatted).unwrap_or("(not a string)");
    let location = info.location().map(ToString::to_string).unwrap_or_default();
    let thread = std::thread::current();
    let details = [
        ("message", start_of(message, MAX_MESSAGE_BYTES)),
        ("location", &location),
        ("thread", thread.name().unwrap_or("(unnamed)")),
    ];
    append::node_of_strings(&mut bytes, "panic", &details);
    append::freeze(&mut bytes);
    Some(bytes)
}
