//! Keeps a tree as it stood before `main` dropped it.
//!
//! Nothing tells the drops at the end of `main` from any others. So on the thread that has asked for
//! this, the first drop of a run takes a copy. A run ends with an attach or a pause. If the process
//! exits instead, the copy is written over the file, unless that has more news than the copy has values.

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

/// A run of drops has no longer pause.
const SHUTDOWN_GAP: Duration = Duration::from_secs(1);
/// Copies may take this long, and a hundredth of the time beyond it.
const COPY_TIME_ALLOWANCE: Duration = Duration::from_millis(50);

static KEPT_TREES: Lock<Vec<KeptTree>> = Lock::new(Vec::new());

thread_local! {
    static THREAD_STATE: Cell<Option<ThreadState>> = const { Cell::new(None) };
}

#[derive(Clone, Copy)]
struct ThreadState {
    /// The last drop of the present run.
    last_drop: Option<Instant>,
    /// When the copies so far will have been paid for.
    refilled_at: Instant,
}

struct KeptTree {
    /// It stays open until the process exits.
    writer: Arc<Writer>,
    is_enabled: bool,
    copy: Option<KeptCopy>,
}

struct KeptCopy {
    bytes: Vec<u8>,
    is_panic: bool,
    /// The last moment for which it is right.
    valid_until: Instant,
    /// A forked child has no use for its parent's.
    fork_generation: u32,
}

fn with_kept_tree<R>(writer: &Arc<Writer>, action: impl FnOnce(&mut KeptTree) -> R) -> R {
    let mut all = KEPT_TREES.write();
    let at = all.iter().position(|kept| Arc::ptr_eq(&kept.writer, writer)).unwrap_or_else(|| {
        all.push(KeptTree { writer: Arc::clone(writer), is_enabled: false, copy: None });
        all.len() - 1
    });
    action(&mut all[at])
}

pub(super) fn enable(writer: &Arc<Writer>) {
    with_kept_tree(writer, |kept| kept.is_enabled = true);
    THREAD_STATE.set(Some(ThreadState { last_drop: None, refilled_at: clock::instant() }));
}

pub(super) fn is_enabled(writer: &Arc<Writer>) -> bool {
    KEPT_TREES.read().iter().any(|kept| kept.is_enabled && Arc::ptr_eq(&kept.writer, writer))
}

/// For the snapshot of a panic that could not be saved beside the file.
pub(super) fn keep_panic(writer: &Arc<Writer>, bytes: Vec<u8>) {
    let copy = KeptCopy {
        bytes,
        is_panic: true,
        valid_until: clock::instant(),
        fork_generation: fork_generation::current(),
    };
    with_kept_tree(writer, |kept| kept.copy = Some(copy));
}

/// Ends a run of drops.
#[inline]
pub(super) fn note_attach() {
    if let Some(state) = THREAD_STATE.get() {
        THREAD_STATE.set(Some(ThreadState { last_drop: None, ..state }));
    }
}

pub(super) fn is_enabled_on_this_thread() -> bool {
    THREAD_STATE.get().is_some()
}

/// Called when a value is about to leave the tree.
#[inline]
pub(super) fn before_drop() {
    // Taken, so that this is not entered again.
    if let Some(state) = THREAD_STATE.take() {
        THREAD_STATE.set(Some(copy_before_drop(state)));
    }
}

#[cold]
fn copy_before_drop(state: ThreadState) -> ThreadState {
    let now = clock::instant();
    let is_new_shutdown = state.last_drop.is_none_or(|last| now - last > SHUTDOWN_GAP);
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

/// Called as the process ends, once that has been recorded.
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
            // There is nobody left to tell.
            let _ = writer.write_back(copy.bytes);
        }
    }
}

/// Whether a copy brings back more than it would undo. If it is old, the program has carried on since.
fn is_worth_restoring(writer: &Writer, copy: &KeptCopy) -> Option<bool> {
    let old_tree = Snapshot::from_bytes(&copy.bytes).ok()?;
    let current_tree = Snapshot::from_bytes(writer.try_copy()?).ok()?;
    let then = strings_by_path(old_tree.root());
    let now = strings_by_path(current_tree.root());
    let lost = then.keys().filter(|path| !now.contains_key(path)).count();
    let newer = now.iter().filter(|&(path, string)| then.get(path) != Some(string)).count();
    Some(lost > newer && (now.is_empty() || clock::instant() - copy.valid_until <= SHUTDOWN_GAP))
}

/// The hash of each member's path, with its text. Numbers can be brought up to date.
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
