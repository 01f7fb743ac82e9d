//! Implements `Inspector::keep_post_mortem`: restores a tree to its state before `main` dropped its values.
//!
//! The drops at the end of `main` look like any others. So on the thread that enabled this, every series of
//! drops is treated as a possible *shutdown*, and its first drop copies the tree into a [`KeptTree`]. The
//! series ends when that thread attaches a value or drops nothing for [`SHUTDOWN_GAP`]. When the process
//! exits, [`restore`] writes the latest copy over the file, if that restores more values than it undoes.

use std::cell::Cell;
use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::time::Duration;

use crate::concurrency::fork_generation;
use crate::concurrency::lock::Lock;
use crate::platform::clock::{self, Instant};
use crate::reader::{NodeRef, Snapshot};
use crate::writer::locking::Writer;

/// Drops that are further apart than this belong to different shutdowns.
const SHUTDOWN_GAP: Duration = Duration::from_secs(1);
/// Copying may use this much time in a burst, and 1% of the thread's time after that.
const COPY_TIME_ALLOWANCE: Duration = Duration::from_millis(50);

static KEPT_TREES: Lock<Vec<KeptTree>> = Lock::new(Vec::new());

thread_local! {
    /// Set only on threads that have called [`enable`].
    static THREAD_STATE: Cell<Option<ThreadState>> = const { Cell::new(None) };
}

/// What a thread needs to decide whether its next drop should copy the trees.
#[derive(Clone, Copy)]
struct ThreadState {
    /// The time of the latest drop in the current shutdown, if one is under way.
    last_drop: Option<Instant>,
    /// When the budget for copying (a token bucket) will be full again.
    refilled_at: Instant,
}

/// A tree that may be restored at exit, and its latest copy.
struct KeptTree {
    /// A strong reference, so that the file stays open until the process exits.
    writer: Arc<Writer>,
    /// Whether drops copy this tree. If not, it is listed only because of [`keep_panic`].
    is_enabled: bool,
    copy: Option<KeptCopy>,
}

/// An earlier state of a tree's file.
struct KeptCopy {
    bytes: Vec<u8>,
    /// Whether this is a panic snapshot, as opposed to a copy made by a drop.
    is_panic: bool,
    /// The time of the latest drop or panic that this copy covers.
    valid_until: Instant,
    /// Identifies the process that made the copy, so that a forked child does not restore its parent's.
    fork_generation: u32,
}

/// Calls `action` with the record for `writer`, adding one if there is none.
fn with_kept_tree<R>(writer: &Arc<Writer>, action: impl FnOnce(&mut KeptTree) -> R) -> R {
    let mut all = KEPT_TREES.write();
    let at = all.iter().position(|kept| Arc::ptr_eq(&kept.writer, writer)).unwrap_or_else(|| {
        all.push(KeptTree { writer: Arc::clone(writer), is_enabled: false, copy: None });
        all.len() - 1
    });
    action(&mut all[at])
}

/// Makes drops on the calling thread copy `writer`'s tree.
pub(super) fn enable(writer: &Arc<Writer>) {
    with_kept_tree(writer, |kept| kept.is_enabled = true);
    THREAD_STATE.set(Some(ThreadState { last_drop: None, refilled_at: clock::instant() }));
}

pub(super) fn is_enabled(writer: &Arc<Writer>) -> bool {
    KEPT_TREES.read().iter().any(|kept| kept.is_enabled && Arc::ptr_eq(&kept.writer, writer))
}

/// Keeps a panic snapshot that could not be saved beside the file, so that [`restore`] can write it into the
/// file.
pub(super) fn keep_panic(writer: &Arc<Writer>, bytes: Vec<u8>) {
    let copy = KeptCopy {
        bytes,
        is_panic: true,
        valid_until: clock::instant(),
        fork_generation: fork_generation::current(),
    };
    with_kept_tree(writer, |kept| kept.copy = Some(copy));
}

/// Ends the current shutdown: a thread that attaches a value is evidently still at work.
#[inline]
pub(super) fn note_attach() {
    if let Some(state) = THREAD_STATE.get() {
        THREAD_STATE.set(Some(ThreadState { last_drop: None, ..state }));
    }
}

pub(super) fn is_enabled_on_this_thread() -> bool {
    THREAD_STATE.get().is_some()
}

/// Copies the trees if this drop may begin a shutdown. The drop hook calls this just before a value leaves
/// the tree.
#[inline]
pub(super) fn before_drop() {
    // The state is taken out meanwhile, to prevent re-entry.
    if let Some(state) = THREAD_STATE.take() {
        THREAD_STATE.set(Some(copy_before_drop(state)));
    }
}

/// Copies each enabled tree, or only updates the numbers in its copy if the same shutdown is continuing.
#[cold]
fn copy_before_drop(state: ThreadState) -> ThreadState {
    let now = clock::instant();
    let is_new_shutdown = state.last_drop.is_none_or(|last| now - last > SHUTDOWN_GAP);
    // The budget counts each copy at 100 times its duration, which limits copying to 1% of the time.
    if state.refilled_at > now + COPY_TIME_ALLOWANCE * 100 {
        return state;
    }
    let writers: Vec<_> = KEPT_TREES
        .read()
        .iter()
        .filter(|it| it.is_enabled)
        .map(|it| Arc::clone(&it.writer))
        .collect();
    for writer in writers {
        let mut copy = with_kept_tree(&writer, |kept| kept.copy.take());
        match &mut copy {
            Some(copy) if copy.is_panic && std::thread::panicking() => {}
            Some(copy) if !is_new_shutdown => writer.update_numbers(&mut copy.bytes),
            _ => {
                copy = writer.try_copy().map(|bytes| KeptCopy {
                    bytes,
                    is_panic: false,
                    valid_until: now,
                    fork_generation: fork_generation::current(),
                });
            }
        }
        if let Some(copy) = &mut copy {
            copy.valid_until = now;
        }
        with_kept_tree(&writer, |kept| kept.copy = kept.copy.take().or(copy));
    }
    let done = clock::instant();
    ThreadState {
        last_drop: Some(done),
        refilled_at: state.refilled_at.max(now) + (done - now) * 100,
    }
}

/// Writes the kept copies back into their files. Call it as the process ends, after recording how it ended.
pub(super) fn restore() {
    let all = std::mem::take(&mut *KEPT_TREES.write());
    for KeptTree { writer, copy, .. } in all {
        let Some(mut copy) = copy.filter(|copy| copy.fork_generation == fork_generation::current())
        else {
            continue;
        };
        let is_last_panic = copy.is_panic && clock::instant() - copy.valid_until <= SHUTDOWN_GAP;
        if is_last_panic || is_worth_restoring(&writer, &copy) == Some(true) {
            writer.update_numbers(&mut copy.bytes);
            writer.exit_record.copy_panic_to(&mut copy.bytes);
            // The process is ending, so an error cannot be reported.
            let _ = writer.write_back(copy.bytes);
        }
    }
}

/// Returns whether `copy` would restore more values than it would undo, or `None` if either tree is
/// unreadable.
///
/// An old copy means that the program carried on after those drops, so it replaces only an empty tree.
fn is_worth_restoring(writer: &Writer, copy: &KeptCopy) -> Option<bool> {
    let old_tree = Snapshot::from_bytes(&copy.bytes).ok()?;
    let current_tree = Snapshot::from_bytes(writer.try_copy()?).ok()?;
    let then = strings_by_path(old_tree.root());
    let now = strings_by_path(current_tree.root());
    let lost = then.keys().filter(|path| !now.contains_key(path)).count();
    let newer = now.iter().filter(|&(path, string)| then.get(path) != Some(string)).count();
    Some(lost > newer && (now.is_empty() || clock::instant() - copy.valid_until <= SHUTDOWN_GAP))
}

/// Maps the hash of each member's path to its value, if that is a string.
///
/// Numbers are not compared, because they are brought up to date when the copy is restored.
fn strings_by_path(root: NodeRef<'_>) -> HashMap<u64, Option<&str>> {
    let mut strings = HashMap::new();
    let mut nodes = vec![(0, root)];
    while let Some((path, node)) = nodes.pop() {
        let path_of =
            |name: &str| BuildHasherDefault::<DefaultHasher>::new().hash_one((path, name));
        strings.extend(node.properties().map(|it| (path_of(it.name()), it.value().as_str())));
        strings.extend(node.children().map(|it| (path_of(it.name()), None)));
        nodes.extend(node.children().map(|it| (path_of(it.name()), it)));
    }
    strings
}
