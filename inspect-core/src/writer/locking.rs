//! The [`Writer`] of one file, and the writer lock that guards its [`State`].
//!
//! The lock's guard, [`StateGuard`], completes the change when it drops, so readers see everything done
//! under one guard as a single step.
//!
//! A change never waits for a fork. It goes to the [mailbox](crate::writer::fork::mailbox), and the
//! forking thread applies it. A caller that needs a result uses [`Writer::lock`], which does wait.

use std::collections::BTreeSet;
use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use once_cell::race::OnceBox;

use crate::concurrency::once::OnceArc;
use crate::concurrency::order::{Rank, RankGuard};
use crate::concurrency::threads::unless_busy;
use crate::format::layout::FILE_SIZE;
use crate::format::metadata::Stat;
use crate::platform::clock::Backoff;
use crate::platform::steady;
use crate::vmo::doorbell::Doorbell;
use crate::vmo::target::{Destination, PublishTarget};
use crate::writer::diff::capture::Capture;
use crate::writer::fork::change::Change;
use crate::writer::fork::mailbox::Mailbox;
use crate::writer::locks::table::LockTable;
use crate::writer::metadata::exit_record::{ExitRecord, Registration};
use crate::writer::metadata::node::OwnBlocks;
use crate::writer::metadata::stats::StatWords;
use crate::writer::names::entry_name::FieldFlags;
use crate::writer::tree::anchor::Anchor;
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::Content;
use crate::writer::tree::state::{ROOT, Tree};

static NEXT_NUMBER: AtomicUsize = AtomicUsize::new(1);

/// Writes one file. The fields outside `state` can be used without the writer lock.
pub(crate) struct Writer {
    /// Declared first, so that how the program ended is recorded before the file is closed.
    _registration: Option<Registration>,
    /// Identifies this writer. It is never zero and, unlike an address, never reused.
    pub(super) number: usize,
    pub(crate) exit_record: ExitRecord,
    /// Created when the first instrumented lock is attached.
    pub(super) lock_table: OnceArc<LockTable>,
    pub(super) state: Mutex<State>,
    /// How many threads are blocked on `state`.
    pub(super) waiting: AtomicU32,
    /// How many threads are waiting in [`Self::lock`] for a chunked update or a fork to end.
    pub(super) chunked_update_waiters: AtomicU32,
    pub(super) mailbox: Mailbox<Change, Capture>,
    /// Set while a fork holds the lock and is storing nothing to the file.
    pub(super) is_paused: AtomicBool,
    pub(crate) stats: StatWords,
    pub(super) own_blocks: OwnBlocks,
    pub(crate) doorbell: Doorbell,
    pub(crate) root: Arc<Anchor>,
    pub(crate) publish_target: PublishTarget,
    pub(super) paths: Paths,
}

/// The data that the writer lock guards.
pub(super) struct State {
    pub(super) tree: Tree,
    /// The thread of each open transaction. Readers are kept out until this is empty.
    pub(super) transactions: Vec<usize>,
    /// The anchor that a [chunked update](crate::writer::diff::chunked) is changing, if one is under
    /// way.
    pub(super) chunked_update: Option<Arc<Anchor>>,
    /// The `.inspect/locks` node, once it exists.
    pub(super) locks_node: Option<EntryId>,
    /// The addresses of the `SkippedField`s that are listed under `.inspect/skipped`.
    pub(super) skipped_fields: BTreeSet<usize>,
    exit_record: ExitRecord,
    /// Set if the tree could not be copied to private memory, as in the child of a fork that ran out of
    /// memory. The blocks are then gone, and all changes are discarded.
    pub(super) is_disabled: bool,
}

impl State {
    /// Completes a change, and lets readers see it unless a transaction is open.
    #[inline(always)]
    pub(super) fn finish(&mut self) {
        if self.tree.has_deferred_work() {
            self.run_deferred_work();
        }
        if self.transactions.is_empty() {
            self.tree.heap.pages.end_write();
        }
    }

    /// Does the work that is left until the end of a change, because it depends on the change as a
    /// whole.
    #[inline(never)]
    fn run_deferred_work(&mut self) {
        let tree = &mut self.tree;
        if !self.is_disabled {
            tree.resolve_claims();
            tree.retry_some();
            tree.rename_moved_metadata();
            tree.last_hot = None;
        }
        self.exit_record.note_alive(steady::coarse_now());
        tree.heap.has_changed = false;
        tree.stats.set(Stat::UsedBytes, tree.heap.used_bytes() as u64);
    }

    /// Applies a change that was described as data. `capture` holds its payload, if it has one.
    pub(super) fn apply_change(&mut self, change: Change, capture: &mut Capture) {
        match change {
            Change::Begin(thread) => {
                self.transactions.push(thread);
                self.tree.heap.pages.begin_write();
            }
            Change::End(thread) => {
                let own = self.transactions.iter().position(|&other| other == thread);
                if let Some(own) = own {
                    self.transactions.swap_remove(own);
                }
                self.tree.heap.pages.stamp_everything();
            }
            _ if self.is_disabled => *capture = Capture::default(),
            change => self.tree.apply_change(change, capture),
        }
    }
}

/// The guard of the writer lock. Readers see all changes made through one guard as a single step.
pub(super) struct StateGuard<'a> {
    state: MutexGuard<'a, State>,
    _rank: RankGuard,
}

impl Deref for StateGuard<'_> {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        &self.state
    }
}

impl DerefMut for StateGuard<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut State {
        &mut self.state
    }
}

impl Drop for StateGuard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.state.finish();
    }
}

impl Writer {
    pub(super) fn new(tree: Tree, blocks: &OwnBlocks, publish_target: PublishTarget) -> Self {
        let stats = tree.stats.clone();
        let root = Arc::new(Anchor::default());
        root.set_entry(ROOT);
        let doorbell = Doorbell::new(
            stats.memory.clone(),
            [blocks.bell, blocks.rounds, blocks.due, blocks.resumed],
        );
        let OwnBlocks { ending, signals, alive, skew, panic, .. } = *blocks;
        let record =
            ExitRecord { memory: stats.memory.clone(), ending, signals, alive, skew, panic };
        let is_private = matches!(publish_target.destination, Destination::Private);
        let state = State {
            tree,
            transactions: Vec::new(),
            chunked_update: None,
            locks_node: None,
            skipped_fields: BTreeSet::new(),
            exit_record: record.clone(),
            is_disabled: false,
        };
        let paths = Paths { path: None, next: OnceBox::new() };
        Self {
            _registration: (!is_private).then(|| record.register()),
            number: NEXT_NUMBER.fetch_add(1, Relaxed),
            exit_record: record,
            lock_table: OnceArc::new(),
            state: Mutex::new(state),
            waiting: AtomicU32::new(0),
            chunked_update_waiters: AtomicU32::new(0),
            mailbox: Mailbox::new(),
            is_paused: false.into(),
            stats,
            own_blocks: *blocks,
            doorbell,
            root,
            publish_target,
            paths,
        }
    }

    /// Takes the lock without first waiting for a fork's mailbox to close or a chunked update to end.
    #[inline]
    pub(super) fn lock_now(&self) -> StateGuard<'_> {
        let _rank = RankGuard::new(Rank::Writer);
        StateGuard {
            state: unless_busy(self.state.try_lock()).unwrap_or_else(|| self.wait()),
            _rank,
        }
    }

    /// Takes the contended lock, spinning briefly before it blocks.
    ///
    /// The lock is usually held for less time than a sleep would take. Doubling the pauses lets the
    /// holder make several changes while the tree is still in its processor's cache.
    #[cold]
    fn wait(&self) -> MutexGuard<'_, State> {
        let after_pause = |round| {
            for _ in 0..1 << round {
                std::hint::spin_loop();
            }
            unless_busy(self.state.try_lock())
        };
        (3..9).find_map(after_pause).unwrap_or_else(|| {
            self.waiting.fetch_add(1, Relaxed);
            let state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
            self.waiting.fetch_sub(1, Relaxed);
            state
        })
    }

    pub(super) fn try_lock(&self) -> Option<StateGuard<'_>> {
        Some(StateGuard {
            state: unless_busy(self.state.try_lock())?,
            _rank: RankGuard::new(Rank::Writer),
        })
    }

    /// Takes the lock once all earlier changes are complete, including posted and chunked ones.
    pub(super) fn lock(&self) -> StateGuard<'_> {
        let attempt = || {
            if self.mailbox.is_open() {
                return None;
            }
            let state = self.lock_now();
            if state.chunked_update.is_none() { Some(state) } else { None }
        };
        attempt().unwrap_or_else(|| {
            self.chunked_update_waiters.fetch_add(1, Relaxed);
            let mut backoff = Backoff::default();
            loop {
                backoff.pause();
                if let Some(state) = attempt() {
                    self.chunked_update_waiters.fetch_sub(1, Relaxed);
                    return state;
                }
            }
        })
    }

    /// Takes the lock. Returns `None` during a fork or if the writer is disabled, in which case the
    /// change has to go through [`Writer::postpone`].
    #[inline]
    pub(super) fn lock_for_change(&self) -> Option<StateGuard<'_>> {
        if self.mailbox.is_open() {
            return None;
        }
        let state = self.lock_now();
        if state.is_disabled { None } else { Some(state) }
    }

    /// Posts a change to the mailbox during a fork. If the mailbox is closed or full, waits for the
    /// lock and applies the change. `write` returns the change, and puts its payload in the given
    /// capture.
    #[cold]
    pub(super) fn postpone(&self, write: impl FnOnce(&mut Capture) -> Change) {
        if let Err(write) = self.mailbox.post(write) {
            let mut capture = Capture::default();
            let change = write(&mut capture);
            self.lock().apply_change(change, &mut capture);
        }
    }

    /// Returns the string that a wrapper last set. `index` selects a slot if the wrapper is an array.
    pub(crate) fn string(&self, anchor: &Anchor, index: usize) -> Vec<u8> {
        let state = self.lock();
        if state.is_disabled { Vec::new() } else { state.tree.wrapper_string(anchor, index) }
    }

    /// Returns whether readers see the anchor's entry as a node. A node whose children are parts, such
    /// as the shards of a counter, does not count, since readers fold it into one value.
    pub(crate) fn is_node(&self, anchor: &Anchor) -> bool {
        let entries = &self.lock().tree.entries;
        let is_part = |id| entries[id].info.field_flags.has(FieldFlags::PART);
        anchor.entry().is_some_and(|id| {
            matches!(entries[id].content, Content::Node)
                && !entries[id].first_child.is_some_and(is_part)
        })
    }

    /// Returns the file's current size.
    pub(crate) fn size_bytes(&self) -> usize {
        FILE_SIZE.get(self.stats.memory.words()[FILE_SIZE.word].load(Relaxed)) as usize
    }

    /// Returns the size to which the file may grow.
    #[inline]
    pub(crate) fn max_bytes(&self) -> usize {
        self.stats.memory.bytes()
    }

    /// Returns whether the tree is in memory that no other process can have open.
    pub(crate) fn is_private(&self) -> bool {
        self.path().is_none() && !matches!(self.publish_target.destination, Destination::Memfd)
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.paths.latest().path.as_deref()
    }
}

/// An append-only list of every path that a writer has had. Old paths are kept because callers of
/// [`Writer::path`] may still be borrowing them.
pub(super) struct Paths {
    path: Option<PathBuf>,
    next: OnceBox<Self>,
}

impl Paths {
    fn latest(&self) -> &Self {
        let mut paths = self;
        while let Some(next) = paths.next.get() {
            paths = next;
        }
        paths
    }

    /// Makes `path` the current path. The caller must hold the writer lock.
    pub(super) fn push(&self, path: Option<PathBuf>) {
        let latest = self.latest();
        if latest.path != path {
            latest.next.get_or_init(|| Box::new(Self { path, next: OnceBox::new() }));
        }
    }
}
