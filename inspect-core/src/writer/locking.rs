//! The writer lock.
//!
//! A change never waits for a fork: it goes to the [mailbox](crate::writer::fork::mailbox), and the
//! forking thread carries it out. Whatever needs an answer waits until that is done.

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
use crate::platform::clock::{self, Backoff};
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

pub(crate) struct Writer {
    /// Dropped first, so that the ending is there before the file is closed.
    _registration: Option<Registration>,
    /// Not zero, and unlike its address never used again.
    pub(super) number: usize,
    pub(crate) exit_record: ExitRecord,
    pub(super) lock_table: OnceArc<LockTable>,
    pub(super) state: Mutex<State>,
    /// How many threads sleep on that lock.
    pub(super) waiting: AtomicU32,
    /// How many threads wait in [`Self::lock`] for a long hold to end.
    pub(super) chunked_update_waiters: AtomicU32,
    pub(super) mailbox: Mailbox<Change, Capture>,
    /// A fork holds the lock, and stores nothing to the file.
    pub(super) is_paused: AtomicBool,
    pub(crate) stats: StatWords,
    pub(super) own_blocks: OwnBlocks,
    pub(crate) doorbell: Doorbell,
    pub(crate) root: Arc<Anchor>,
    pub(crate) publish_target: PublishTarget,
    pub(super) paths: Paths,
}

pub(super) struct State {
    pub(super) tree: Tree,
    /// The thread of each transaction that is open.
    pub(super) transactions: Vec<usize>,
    /// What a [long hold](crate::writer::diff::chunked) is about, while there is one.
    pub(super) chunked_update: Option<Arc<Anchor>>,
    pub(super) locks_node: Option<EntryId>,
    /// The addresses of those that are listed.
    pub(super) skipped_fields: BTreeSet<usize>,
    exit_record: ExitRecord,
    /// A fork found no memory for the child's copy, so the blocks are gone and nothing changes.
    pub(super) is_disabled: bool,
}

impl State {
    /// Completes a change, and unless a transaction is open, lets readers in.
    #[inline(always)]
    pub(super) fn finish(&mut self) {
        if self.tree.has_deferred_work() {
            self.run_deferred_work();
        }
        if self.transactions.is_empty() {
            self.tree.heap.pages.end_write();
        }
    }

    #[inline(never)]
    fn run_deferred_work(&mut self) {
        let tree = &mut self.tree;
        if !self.is_disabled {
            tree.resolve_claims();
            tree.retry_some();
            tree.rename_moved_metadata();
            tree.last_hot = None;
        }
        self.exit_record.note_alive(clock::coarse_unix_nanos());
        tree.heap.has_changed = false;
        tree.stats.set(Stat::UsedBytes, tree.heap.used_bytes() as u64);
    }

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

/// Readers see all changes made through it as one step.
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
        let doorbell = Doorbell::new(stats.memory.clone(), blocks.bell, blocks.rounds);
        let OwnBlocks { ending, alive, panic, .. } = *blocks;
        let record = ExitRecord { memory: stats.memory.clone(), ending, alive, panic };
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

    #[inline]
    pub(super) fn lock_now(&self) -> StateGuard<'_> {
        let _rank = RankGuard::new(Rank::Writer);
        StateGuard {
            state: unless_busy(self.state.try_lock()).unwrap_or_else(|| self.wait()),
            _rank,
        }
    }

    /// Most holds are over in less time than a sleep would take. Pauses that double keep the tree in
    /// one processor's cache for several changes.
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

    /// Takes the lock, after all changes that were asked for before.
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

    /// The lock, unless the change has to go through [`Writer::postpone`].
    #[inline]
    pub(super) fn lock_for_change(&self) -> Option<StateGuard<'_>> {
        if self.mailbox.is_open() {
            return None;
        }
        let state = self.lock_now();
        if state.is_disabled { None } else { Some(state) }
    }

    /// Posts a change during a fork, or else carries it out. `write` describes it, with its data in
    /// the capture that it is given.
    #[cold]
    pub(super) fn postpone(&self, write: impl FnOnce(&mut Capture) -> Change) {
        if let Err(write) = self.mailbox.post(write) {
            let mut capture = Capture::default();
            let change = write(&mut capture);
            self.lock().apply_change(change, &mut capture);
        }
    }

    pub(crate) fn text(&self, anchor: &Anchor, index: usize) -> Vec<u8> {
        let state = self.lock();
        if state.is_disabled { Vec::new() } else { state.tree.wrapper_string(anchor, index) }
    }

    /// A node of parts is one value to readers, and so is no node.
    pub(crate) fn is_node(&self, anchor: &Anchor) -> bool {
        let entries = &self.lock().tree.entries;
        let is_part = |id| entries[id].info.field_flags.has(FieldFlags::PART);
        anchor.entry().is_some_and(|id| {
            matches!(entries[id].content, Content::Node)
                && !entries[id].first_child.is_some_and(is_part)
        })
    }

    pub(crate) fn size_bytes(&self) -> usize {
        FILE_SIZE.get(self.stats.memory.words()[FILE_SIZE.word].load(Relaxed)) as usize
    }

    #[inline]
    pub(crate) fn max_bytes(&self) -> usize {
        self.stats.memory.bytes()
    }

    /// Whether no other process can have it open.
    pub(crate) fn is_private(&self) -> bool {
        self.path().is_none() && !matches!(self.publish_target.destination, Destination::Memfd)
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.paths.latest().path.as_deref()
    }
}

/// Every path that a writer has had. They are kept because callers may still borrow them.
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

    /// Called under the writer lock.
    pub(super) fn push(&self, path: Option<PathBuf>) {
        let latest = self.latest();
        if latest.path != path {
            latest.next.get_or_init(|| Box::new(Self { path, next: OnceBox::new() }));
        }
    }
}
