//! Saves trees when a thread panics.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::panic::PanicHookInfo;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use super::post_mortem;
use crate::concurrency::lock::Lock;
use crate::format::append;
use crate::format::ending::Ending;
use crate::format::text::start_of;
use crate::platform::clock;
use crate::reader::saved::{self, SavedState};
use crate::writer::locking::Writer;

const MAX_MESSAGE_BYTES: usize = 16 << 10;
const MAX_BACKTRACE_BYTES: usize = 64 << 10;

static WATCHED: Lock<Vec<Weak<Writer>>> = Lock::new(Vec::new());

/// Has `action` run at each panic, before the hook that is there now.
pub(super) fn add_hook_once(is_added: &AtomicBool, action: fn(&PanicHookInfo<'_>)) {
    // Setting a hook during a panic would abort.
    if !std::thread::panicking() && !is_added.swap(true, Relaxed) {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            action(info);
            previous(info);
        }));
    }
}

/// Gives `take` the panic's thread, location and message.
pub(super) fn describe<R>(info: &PanicHookInfo<'_>, take: impl FnOnce(&str, &str, &str) -> R) -> R {
    let formatted = || info.payload().downcast_ref().map(String::as_str);
    let message =
        info.payload().downcast_ref().copied().or_else(formatted).unwrap_or("(not a string)");
    let location = info.location().map(ToString::to_string).unwrap_or_default();
    take(std::thread::current().name().unwrap_or("(unnamed)"), &location, message)
}

pub(super) fn watch(writer: &Arc<Writer>) {
    static HAS_HOOK: AtomicBool = AtomicBool::new(false);
    add_hook_once(&HAS_HOOK, |info| {
        let writers = WATCHED.read().clone();
        writers.iter().filter_map(Weak::upgrade).for_each(|writer| save(&writer, info));
    });
    let mut watched = WATCHED.write();
    watched.retain(|other| other.strong_count() > 0 && other.as_ptr() != Arc::as_ptr(writer));
    watched.push(Arc::downgrade(writer));
}

fn save(writer: &Arc<Writer>, info: &PanicHookInfo<'_>) {
    let mut kept = None;
    let saved = writer.home.save_panic(|| {
        let mut bytes = kept.insert(snapshot(writer, info)?).clone();
        saved::freeze(&mut bytes, clock::unix_nanos(), SavedState::Panicking);
        Some(bytes)
    });
    // Most likely the program has given up its right to the directory.
    if let Some(bytes) = kept.filter(|_| saved.is_err()) {
        post_mortem::keep_panic(writer, bytes);
        if cfg!(panic = "abort") {
            writer.record.end(Ending::Panic);
            post_mortem::restore();
        }
    }
}

fn snapshot(writer: &Arc<Writer>, info: &PanicHookInfo<'_>) -> Option<Vec<u8>> {
    let mut bytes = writer.try_copy()?;
    let backtrace = post_mortem::is_wanted(writer).then(Backtrace::capture);
    let backtrace =
        backtrace.filter(|it| it.status() == BacktraceStatus::Captured).map(|it| it.to_string());
    describe(info, |thread, location, message| {
        let message = start_of(message, MAX_MESSAGE_BYTES);
        let mut details = vec![("message", message), ("location", location), ("thread", thread)];
        details.extend(
            backtrace.as_deref().map(|it| ("backtrace", start_of(it, MAX_BACKTRACE_BYTES))),
        );
        append::node_of_strings(&mut bytes, "panic", &details);
    });
    Some(bytes)
}
