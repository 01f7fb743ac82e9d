//! Implements `Inspector::snapshot_on_panic`: a panic hook that saves a copy of each enabled tree.
//!
//! A runtime may catch thousands of panics a second, so a [`RateLimit`] applies to all but the first panic
//! at each location. The panic that ends the program should be saved regardless, but a hook cannot tell
//! which one that is. So the latest panic that the limit skipped is remembered as an [`UnsavedPanic`]. If
//! the main thread then begins to unwind, the trees are copied before the first value leaves them, and the
//! copies are saved if the program does end with a panic.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::panic::PanicHookInfo;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::{panic_hook, post_mortem};
use crate::concurrency::fork_generation;
use crate::concurrency::lock::Lock;
use crate::format::append;
use crate::format::ending::Ending;
use crate::format::text::start_of;
use crate::platform::clock::{self, Instant};
use crate::reader::saved::{self, SavedState};
use crate::refresher;
use crate::writer::locking::Writer;

const MAX_MESSAGE_BYTES: usize = 16 << 10;
const MAX_BACKTRACE_BYTES: usize = 64 << 10;
/// The number of source locations whose first panic is exempt from the rate limit.
const MAX_LOCATIONS: usize = 64;
/// Drops this soon after a copy belong to the same unwind.
const UNWINDING_TIME: Duration = Duration::from_secs(5);

static STATE: Lock<Option<State>> = Lock::new(None);

/// The process-wide state of the panic hook.
#[derive(Default)]
struct State {
    /// The trees to save.
    writers: Vec<Weak<Writer>>,
    /// The source locations at which a panic has been saved.
    saved_locations: Vec<String>,
    /// Limits the copies made in the panic hook.
    panic_limit: RateLimit,
    /// Limits the copies made when the main thread unwinds.
    unwind_limit: RateLimit,
    unsaved: Option<UnsavedPanic>,
}

/// The latest panic, if the rate limit kept it from being saved.
struct UnsavedPanic {
    details: PanicDetails,
    /// The time at which the main thread began to unwind, and the trees as they were then.
    copies: Option<(Instant, Vec<TreeCopy>)>,
    /// Identifies the process that panicked, so that a forked child does not save its parent's panic.
    fork_generation: u32,
}

struct PanicDetails {
    message: String,
    location: String,
    thread: String,
}

/// The bytes of one tree's file, and the time at which they were copied.
struct TreeCopy {
    writer: Weak<Writer>,
    bytes: Vec<u8>,
    unix_nanos: u64,
}

/// A token bucket that limits copying. A copy's cost depends on its size and not on the time it takes, so
/// that a slow machine saves the same panics as a fast one.
#[derive(Default)]
struct RateLimit {
    /// When the bucket will be full again.
    refilled_at: Option<Instant>,
}

impl RateLimit {
    /// The sustained rate. Copying one second's worth takes about a millisecond.
    const BYTES_PER_SECOND: f64 = (1 << 20) as f64;
    const MIN_COST: Duration = Duration::from_millis(250);
    const BURST: Duration = Duration::from_secs(1);

    /// Returns whether a copy of `bytes` is allowed now, and if so charges for it.
    fn try_acquire(&mut self, bytes: usize) -> bool {
        let now = clock::instant();
        let refilled_at = self.refilled_at.map_or(now, |refilled_at| refilled_at.max(now));
        if refilled_at - now >= Self::BURST {
            return false;
        }
        let cost = Duration::from_secs_f64(bytes as f64 / Self::BYTES_PER_SECOND);
        self.refilled_at = Some(refilled_at + cost.max(Self::MIN_COST));
        true
    }
}

fn with_state<R>(action: impl FnOnce(&mut State) -> R) -> R {
    action(STATE.write().get_or_insert_default())
}

fn enabled_writers() -> Vec<Arc<Writer>> {
    with_state(|state| state.writers.iter().filter_map(Weak::upgrade).collect())
}

fn total_bytes(writers: &[Arc<Writer>]) -> usize {
    writers.iter().map(|writer| writer.size_bytes()).sum()
}

/// Adds `writer`'s tree to those that a panic saves, and installs the hook on the first call.
pub(super) fn enable(writer: &Arc<Writer>) {
    static HAS_HOOK: AtomicBool = AtomicBool::new(false);
    panic_hook::add_once(&HAS_HOOK, on_panic);
    with_state(|State { writers, .. }| {
        writers.retain(|other| other.strong_count() > 0 && other.as_ptr() != Arc::as_ptr(writer));
        writers.push(Arc::downgrade(writer));
    });
}

fn on_panic(info: &PanicHookInfo<'_>) {
    let details = panic_hook::describe(info, |thread, location, message| PanicDetails {
        message: start_of(message, MAX_MESSAGE_BYTES).to_owned(),
        location: location.to_owned(),
        thread: thread.to_owned(),
    });
    let writers = enabled_writers();
    let (is_new_location, is_within_limit) = with_state(|state| {
        let saved_locations = &mut state.saved_locations;
        let is_new_location =
            saved_locations.len() < MAX_LOCATIONS && !saved_locations.contains(&details.location);
        if is_new_location {
            saved_locations.push(details.location.clone());
        }
        state.unsaved = None;
        (is_new_location, state.panic_limit.try_acquire(total_bytes(&writers)))
    });
    if is_new_location || cfg!(panic = "abort") {
        refresher::thread::ask_before_death();
    } else if !is_within_limit {
        let unsaved =
            UnsavedPanic { details, copies: None, fork_generation: fork_generation::current() };
        with_state(|state| state.unsaved = Some(unsaved));
        return;
    }
    for writer in &writers {
        let backtrace = post_mortem::is_enabled(writer).then(Backtrace::capture);
        save(writer, || TreeCopy::of(writer), &details, backtrace);
    }
}

/// Copies the trees if the main thread is unwinding from a panic that was not saved.
///
/// The drop hook calls this just before a value leaves the tree on a panicking thread.
#[cold]
pub(super) fn before_drop_in_unwind() {
    if !post_mortem::is_enabled_on_this_thread() && std::thread::current().name() != Some("main") {
        return;
    }
    let writers = enabled_writers();
    let now = clock::instant();
    let is_copied = |unsaved: &UnsavedPanic| {
        unsaved.copies.as_ref().is_some_and(|&(at, _)| now - at < UNWINDING_TIME)
    };
    // If the limit refuses the copy, forget the panic: its tree will be gone by the time of the exit.
    let unsaved = with_state(|state| {
        let unsaved = state.unsaved.take_if(|unsaved| !is_copied(unsaved))?;
        state.unwind_limit.try_acquire(total_bytes(&writers)).then_some(unsaved)
    });
    if let Some(mut unsaved) = unsaved {
        unsaved.copies = Some((now, writers.iter().filter_map(TreeCopy::of).collect()));
        with_state(|state| {
            state.unsaved.get_or_insert(unsaved);
        });
    }
}

/// Saves the latest panic if the rate limit skipped it. The exit hook calls this when a panic has ended the
/// program.
pub(super) fn save_last() {
    let Some(unsaved) = with_state(|state| state.unsaved.take()) else { return };
    if unsaved.fork_generation != fork_generation::current() {
        return;
    }
    let copies = match unsaved.copies {
        Some((_, copies)) => copies,
        None => enabled_writers().iter().filter_map(TreeCopy::of).collect(),
    };
    for copy in copies {
        if let Some(writer) = copy.writer.upgrade() {
            save(&writer, || Some(copy), &unsaved.details, None);
        }
    }
}

impl TreeCopy {
    fn of(writer: &Arc<Writer>) -> Option<Self> {
        let bytes = writer.try_copy()?;
        Some(Self { writer: Arc::downgrade(writer), bytes, unix_nanos: clock::unix_nanos() })
    }
}

/// Writes a copy of the tree beside the inspector's file, with the panic's details in a `panic` node.
///
/// `copy` is called only if the inspector has a directory to save in.
fn save(
    writer: &Arc<Writer>,
    copy: impl FnOnce() -> Option<TreeCopy>,
    PanicDetails { message, location, thread }: &PanicDetails,
    backtrace: Option<Backtrace>,
) {
    let mut fallback = None;
    let saved = writer.publish_target.save_panic(|| {
        let TreeCopy { mut bytes, unix_nanos, .. } = copy()?;
        let backtrace = backtrace.filter(|it| it.status() == BacktraceStatus::Captured);
        let backtrace = backtrace.map(|it| it.to_string());
        let mut strings = vec![("message", &**message), ("location", location), ("thread", thread)];
        if let Some(backtrace) = &backtrace {
            strings.push(("backtrace", start_of(backtrace, MAX_BACKTRACE_BYTES)));
        }
        append::node_of_strings(&mut bytes, "panic", &strings);
        fallback = Some(bytes.clone());
        saved::freeze(&mut bytes, unix_nanos, SavedState::Panicking);
        Some(bytes)
    });
    // The program has probably dropped the privileges that the directory needs. Arrange to write the copy
    // into its own file instead, which is still open.
    if let (Err(_), Some(bytes)) = (saved, fallback) {
        post_mortem::keep_panic(writer, bytes);
        if cfg!(panic = "abort") {
            writer.exit_record.end(Ending::Panic);
            post_mortem::restore();
        }
    }
}
