//! Implements `Inspector::snapshot_on_panic`: a panic hook that saves a copy of each enabled tree, before
//! unwinding drops the values in it.
//!
//! A runtime may catch thousands of panics a second, so a [`RateLimit`] applies to all but the first panic
//! at each location. The panic that ends the program should be saved regardless, but a hook cannot tell
//! which one that is. So the [`LastPanic`] is remembered. If the main thread then begins to unwind, the trees
//! are copied before the first value leaves them. If the program does end with a panic, those copies are
//! saved, unless the newest snapshot is of that panic already. The shutdown may make other threads panic,
//! and they must neither take its place nor push its file out of the run directory, which keeps only a few
//! snapshots of each program.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::panic::PanicHookInfo;
use std::path::PathBuf;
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
use crate::vmo::target::PublishTarget;
use crate::writer::locking::Writer;

const MAX_MESSAGE_BYTES: usize = 16 << 10;
const MAX_BACKTRACE_BYTES: usize = 64 << 10;
/// The number of source locations whose first panic is exempt from the rate limit.
const MAX_LOCATIONS: usize = 64;
/// How long the main thread is assumed to take to unwind.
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
    last: Option<LastPanic>,
    /// The main thread's saved panic, if another has followed it. A hook cannot tell whether the main thread
    /// caught its panic or is still unwinding, so both are kept.
    displaced: Option<LastPanic>,
}

/// The panic that ends the program, should it end now.
struct LastPanic {
    details: PanicDetails,
    /// The trees as they were when the main thread panicked or began to unwind, and when that was.
    copies: Option<(Instant, Vec<TreeCopy>)>,
    /// Whether the main thread has been seen to unwind since this panic.
    has_unwound: bool,
    /// Whether the newest snapshot in the run directory is of this panic.
    is_newest_snapshot: bool,
    /// Identifies the process that panicked, so that a forked child does not save its parent's panic.
    fork_generation: u32,
}

impl LastPanic {
    fn has_recent_copies(&self, now: Instant) -> bool {
        self.copies.as_ref().is_some_and(|&(at, _)| now < at + UNWINDING_TIME)
    }
}

struct PanicDetails {
    message: String,
    location: String,
    thread: String,
}

/// The bytes of one tree's file, and the time at which they were copied.
#[derive(Clone)]
struct TreeCopy {
    writer: Weak<Writer>,
    /// Kept apart from the writer, because the unwind may drop the inspector.
    target: PublishTarget,
    /// The file that the copy has been saved as, if any.
    file: Option<PathBuf>,
    bytes: Vec<u8>,
    unix_nanos: u64,
}

/// A token bucket that limits copying. A copy's cost depends mostly on its size and not on the time it
/// takes, so that a slow machine saves the same panics as a fast one.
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

    /// Charges for a copy that took long, as one does that has to wait for a transaction. Otherwise the
    /// bucket would refill during the wait, and every panic would wait.
    fn charge_for_wait(&mut self, wait: Duration) {
        if wait > Self::MIN_COST / 10 {
            self.refilled_at = self.refilled_at.map(|refilled_at| refilled_at + wait * 10);
        }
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
        (is_new_location, state.panic_limit.try_acquire(total_bytes(&writers)))
    });
    let may_be_fatal = is_new_location || cfg!(panic = "abort");
    if may_be_fatal {
        refresher::thread::request_final_round();
    }
    let is_saved = may_be_fatal || is_within_limit;
    let started = clock::instant();
    let copies = is_saved.then(|| save_all(&writers, &details));
    let (is_main, now) = (is_main_thread(), clock::instant());
    let panic = LastPanic {
        details,
        copies: if is_main { copies.map(|copies| (now, copies)) } else { None },
        has_unwound: false,
        is_newest_snapshot: is_saved,
        fork_generation: fork_generation::current(),
    };
    with_state(|state| {
        state.panic_limit.charge_for_wait(now - started);
        state.remember(panic, is_main, now);
    });
}

impl State {
    fn remember(&mut self, panic: LastPanic, is_main: bool, now: Instant) {
        if let Some(earlier) = &mut self.last {
            earlier.is_newest_snapshot &= !panic.is_newest_snapshot;
        }
        self.displaced.take_if(|displaced| is_main || !displaced.has_recent_copies(now));
        match self.last.take_if(|last| !is_main && last.has_recent_copies(now)) {
            Some(of_main) if of_main.has_unwound => self.last = Some(of_main),
            Some(of_main) => (self.displaced, self.last) = (Some(of_main), Some(panic)),
            None => self.last = Some(panic),
        }
    }
}

fn is_main_thread() -> bool {
    post_mortem::is_enabled_on_this_thread() || std::thread::current().name() == Some("main")
}

/// Saves a snapshot of each tree now, and returns the copies that it made.
fn save_all(writers: &[Arc<Writer>], details: &PanicDetails) -> Vec<TreeCopy> {
    let mut copies = Vec::new();
    for writer in writers {
        let backtrace = post_mortem::is_enabled(writer).then(Backtrace::capture);
        let mut copy = None;
        let take_copy = || TreeCopy::of(writer).inspect(|taken| copy = Some(taken.clone()));
        let file = save(&writer.publish_target, take_copy, details, backtrace);
        copies.extend(copy.map(|copy| TreeCopy { file, ..copy }));
    }
    copies
}

/// Copies the trees if the main thread is unwinding, and they have not been copied for that yet.
///
/// The drop hook calls this just before a value leaves the tree on a panicking thread.
#[cold]
pub(super) fn before_drop_in_unwind() {
    if !is_main_thread() {
        return;
    }
    let writers = enabled_writers();
    let now = clock::instant();
    let should_copy = with_state(|state| {
        let Some(last) = &mut state.last else { return false };
        last.has_unwound = true;
        if last.has_recent_copies(now) {
            return false;
        }
        // If the limit refuses the copy, forget the panic: its tree will be gone by the time of the exit.
        let is_allowed = state.unwind_limit.try_acquire(total_bytes(&writers));
        state.last.take_if(|_| !is_allowed);
        is_allowed
    });
    if should_copy {
        let copies = writers.iter().filter_map(TreeCopy::of).collect();
        with_state(|state| {
            if let Some(last) = &mut state.last {
                last.copies = Some((now, copies));
            }
        });
    }
}

/// Makes sure that the last panic has the newest snapshot, and that a displaced one still has its own. The
/// exit hook calls this when a panic has ended the program.
pub(super) fn save_last() {
    let [displaced, last] = with_state(|state| [state.displaced.take(), state.last.take()])
        .map(|panic| panic.filter(|it| it.fork_generation == fork_generation::current()));
    let mut has_saved = false;
    if let Some(LastPanic { details, copies: Some((_, copies)), .. }) = displaced {
        for copy in
            copies.into_iter().filter(|it| it.file.as_ref().is_some_and(|file| !file.exists()))
        {
            save(&copy.target.clone(), || Some(copy), &details, None);
            has_saved = true;
        }
    }
    let Some(last) = last.filter(|it| has_saved || !it.is_newest_snapshot) else { return };
    let copies = match last.copies {
        Some((_, copies)) => copies,
        None => enabled_writers().iter().filter_map(TreeCopy::of).collect(),
    };
    for copy in copies {
        save(&copy.target.clone(), || Some(copy), &last.details, None);
    }
}

impl TreeCopy {
    fn of(writer: &Arc<Writer>) -> Option<Self> {
        let bytes = writer.try_copy()?;
        let target = writer.publish_target.clone();
        Some(Self {
            writer: Arc::downgrade(writer),
            target,
            file: None,
            bytes,
            unix_nanos: clock::unix_nanos(),
        })
    }
}

/// Writes a copy of the tree beside the inspector's file, with the panic's details in a `panic` node.
///
/// `copy` is called only if the inspector has a directory to save in. Returns the new file's path.
fn save(
    target: &PublishTarget,
    copy: impl FnOnce() -> Option<TreeCopy>,
    PanicDetails { message, location, thread }: &PanicDetails,
    backtrace: Option<Backtrace>,
) -> Option<PathBuf> {
    let mut fallback = None;
    let saved = target.save_panic(|| {
        let TreeCopy { mut bytes, unix_nanos, writer, .. } = copy()?;
        let backtrace = backtrace.filter(|it| it.status() == BacktraceStatus::Captured);
        let backtrace = backtrace.map(|it| it.to_string());
        let mut strings = vec![("message", &**message), ("location", location), ("thread", thread)];
        if let Some(backtrace) = &backtrace {
            strings.push(("backtrace", start_of(backtrace, MAX_BACKTRACE_BYTES)));
        }
        append::node_of_strings(&mut bytes, "panic", &strings);
        fallback = writer.upgrade().map(|writer| (writer, bytes.clone()));
        saved::freeze(&mut bytes, unix_nanos, None, SavedState::Panicking);
        Some(bytes)
    });
    // The program has probably dropped the privileges that the directory needs. Arrange to write the copy
    // into its own file instead, which is still open.
    if let (Err(_), Some((writer, bytes))) = (&saved, fallback) {
        post_mortem::keep_panic(&writer, bytes);
        if cfg!(panic = "abort") {
            writer.exit_record.end(Ending::Panic);
            post_mortem::restore();
        }
    }
    saved.ok()?
}
