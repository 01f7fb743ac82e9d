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
const PAUSE: Duration = Duration::from_secs(1);
/// Copies may take this long, and a hundredth of the time beyond it.
const ALLOWANCE: Duration = Duration::from_millis(50);

static KEPT: Lock<Vec<Kept>> = Lock::new(Vec::new());

thread_local! {
    static KEEPER: Cell<Option<Keeper>> = const { Cell::new(None) };
}

#[derive(Clone, Copy)]
struct Keeper {
    /// The last drop of the present run.
    last_drop: Option<Instant>,
    /// When the copies so far will have been paid for.
    paid_at: Instant,
}

struct Kept {
    /// It stays open until the process exits.
    writer: Arc<Writer>,
    is_wanted: bool,
    copy: Option<Copy>,
}

struct Copy {
    bytes: Vec<u8>,
    is_panic: bool,
    /// The last moment for which it is right.
    until: Instant,
    /// A forked child has no use for its parent's.
    epoch: u32,
}

fn with<R>(writer: &Arc<Writer>, action: impl FnOnce(&mut Kept) -> R) -> R {
    let mut all = KEPT.write();
    let at = all.iter().position(|kept| Arc::ptr_eq(&kept.writer, writer)).unwrap_or_else(|| {
        all.push(Kept { writer: Arc::clone(writer), is_wanted: false, copy: None });
        all.len() - 1
    });
    action(&mut all[at])
}

pub(super) fn want(writer: &Arc<Writer>) {
    with(writer, |kept| kept.is_wanted = true);
    KEEPER.set(Some(Keeper { last_drop: None, paid_at: clock::instant() }));
}

pub(super) fn is_wanted(writer: &Arc<Writer>) -> bool {
    KEPT.read().iter().any(|kept| kept.is_wanted && Arc::ptr_eq(&kept.writer, writer))
}

/// For the snapshot of a panic that could not be saved beside the file.
pub(super) fn keep_panic(writer: &Arc<Writer>, bytes: Vec<u8>) {
    let copy =
        Copy { bytes, is_panic: true, until: clock::instant(), epoch: fork_generation::current() };
    with(writer, |kept| kept.copy = Some(copy));
}

/// Ends a run of drops.
#[inline]
pub(super) fn note_attach() {
    if let Some(keeper) = KEEPER.get() {
        KEEPER.set(Some(Keeper { last_drop: None, ..keeper }));
    }
}

pub(super) fn is_keeper() -> bool {
    KEEPER.get().is_some()
}

/// Called when a value is about to leave the tree.
#[inline]
pub(super) fn before_drop() {
    // Taken, so that this is not entered again.
    if let Some(keeper) = KEEPER.take() {
        KEEPER.set(Some(copy_before_drop(keeper)));
    }
}

#[cold]
fn copy_before_drop(keeper: Keeper) -> Keeper {
    let now = clock::instant();
    let is_new_run = keeper.last_drop.is_none_or(|last| now - last > PAUSE);
    if keeper.paid_at > now + ALLOWANCE * 100 {
        return keeper;
    }
    let wanted: Vec<_> =
        KEPT.read().iter().filter(|it| it.is_wanted).map(|it| Arc::clone(&it.writer)).collect();
    for writer in wanted {
        let mut copy = with(&writer, |kept| kept.copy.take());
        match &mut copy {
            Some(copy) if copy.is_panic && std::thread::panicking() => {}
            Some(copy) if !is_new_run => writer.update_numbers(&mut copy.bytes),
            _ => {
                let new = |bytes| Copy {
                    bytes,
                    is_panic: false,
                    until: now,
                    epoch: fork_generation::current(),
                };
                copy = writer.try_copy().map(new);
            }
        }
        copy.iter_mut().for_each(|copy| copy.until = now);
        with(&writer, |kept| kept.copy = kept.copy.take().or(copy));
    }
    let done = clock::instant();
    Keeper { last_drop: Some(done), paid_at: keeper.paid_at.max(now) + (done - now) * 100 }
}

/// Called as the process ends, once that has been recorded.
pub(super) fn restore() {
    let all = std::mem::take(&mut *KEPT.write());
    for Kept { writer, copy, .. } in all {
        let Some(mut copy) = copy.filter(|copy| copy.epoch == fork_generation::current()) else {
            continue;
        };
        let is_last_panic = copy.is_panic && clock::instant() - copy.until <= PAUSE;
        if is_last_panic || is_better(&writer, &copy) == Some(true) {
            writer.update_numbers(&mut copy.bytes);
            writer.exit_record.copy_panic_to(&mut copy.bytes);
            // There is nobody left to tell.
            let _ = writer.write_back(copy.bytes);
        }
    }
}

/// Whether a copy brings back more than it would undo. If it is old, the program has carried on since.
fn is_better(writer: &Writer, copy: &Copy) -> Option<bool> {
    let (then, now) =
        (Snapshot::from_bytes(&copy.bytes).ok()?, Snapshot::from_bytes(writer.try_copy()?).ok()?);
    let (then, now) = (facts(then.root()), facts(now.root()));
    let lost = then.keys().filter(|path| !now.contains_key(path)).count();
    let news = now.iter().filter(|&(path, text)| then.get(path) != Some(text)).count();
    Some(lost > news && (now.is_empty() || clock::instant() - copy.until <= PAUSE))
}

/// The hash of each member's path, with its text. Numbers can be brought up to date.
fn facts(root: NodeRef<'_>) -> HashMap<u64, Option<&str>> {
    let (mut facts, mut nodes) = (HashMap::new(), vec![(0, root)]);
    while let Some((path, node)) = nodes.pop() {
        let below = |name: &str| BuildHasherDefault::<DefaultHasher>::new().hash_one((path, name));
        facts.extend(node.properties().map(|it| (below(it.name()), it.value().as_str())));
        facts.extend(node.children().map(|it| (below(it.name()), None)));
        nodes.extend(node.children().map(|it| (below(it.name()), it)));
    }
    facts
}
