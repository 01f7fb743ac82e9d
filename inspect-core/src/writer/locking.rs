//! The writer lock, and every way to change or read the tree behind it.
//!
//! A change never waits for a fork: it goes to the [mailbox](crate::concurrency::mailbox), and the
//! forking thread carries it out. Whatever needs an answer waits until that is done.

use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::anchor::{Anchor, Met, Wrapper};
use super::apply::Subject;
use super::change::Change;
use super::entry::Content;
use super::metadata::OwnBlocks;
use super::sketch::Sketch;
use super::stats::StatWords;
use super::texts::TextSlot;
use super::tree::{ROOT, Tree};
use crate::concurrency::mailbox::Mailbox;
use crate::concurrency::once::OnceArc;
use crate::concurrency::order::{Holding, Rank};
use crate::concurrency::threads::unless_busy;
use crate::format::Index;
use crate::format::layout::FILE_SIZE;
use crate::format::metadata::Stat;
use crate::platform::clock::Backoff;
use crate::vmo::doorbell::Doorbell;
use crate::vmo::home::{Destination, Home};

pub(crate) struct Writer {
    pub(super) state: Mutex<State>,
    pub(super) mailbox: Mailbox<Change, Sketch>,
    /// A fork holds the lock, and stores nothing to the file.
    pub(super) is_paused: AtomicBool,
    pub(crate) stats: StatWords,
    pub(crate) doorbell: Doorbell,
    pub(crate) root: Arc<Anchor>,
    pub(crate) home: Home,
    pub(super) paths: Paths,
}

pub(super) struct State {
    pub(super) tree: Tree,
    /// The thread of each transaction that is open.
    pub(super) transactions: Vec<usize>,
    pub(super) process_id: Index,
    /// A fork found no memory for the child's copy, so the blocks are gone and nothing changes.
    pub(super) is_lost: bool,
}

impl State {
    /// Completes a change, and unless a transaction is open, lets readers in.
    #[inline(always)]
    pub(super) fn finish(&mut self) {
        if self.tree.has_loose_ends() {
            self.tie_up();
        }
        if self.transactions.is_empty() {
            self.tree.heap.pages.end_write();
        }
    }

    #[inline(never)]
    fn tie_up(&mut self) {
        let tree = &mut self.tree;
        if !self.is_lost {
            tree.settle();
            tree.retry_some();
            tree.follow_remarked();
            tree.last_hot = None;
        }
        tree.heap.has_changed = false;
        tree.stats.set(Stat::UsedBytes, tree.heap.used_bytes() as u64);
    }

    pub(super) fn carry_out(&mut self, change: Change, sketch: &mut Sketch) {
        match change {
            Change::Begin(thread) => {
                self.transactions.push(thread);
                self.tree.heap.pages.begin_write();
            }
            Change::End(thread) => {
                let own = self.transactions.iter().position(|&other| other == thread);
                own.into_iter().for_each(|own| _ = self.transactions.swap_remove(own));
                self.tree.heap.pages.stamp_everything();
            }
            _ if self.is_lost => *sketch = Sketch::default(),
            change => self.tree.carry_out(change, sketch),
        }
    }
}

/// Readers see all changes made through it as one step.
pub(super) struct Locked<'a> {
    state: MutexGuard<'a, State>,
    _holding: Holding,
}

impl Deref for Locked<'_> {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        &self.state
    }
}

impl DerefMut for Locked<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut State {
        &mut self.state
    }
}

impl Drop for Locked<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.state.finish();
    }
}

impl Writer {
    pub(super) fn new(tree: Tree, blocks: &OwnBlocks, home: Home) -> Self {
        let (stats, root) = (tree.stats.clone(), Arc::new(Anchor::default()));
        root.set_entry(ROOT);
        let doorbell = Doorbell::new(stats.memory.clone(), blocks.bell, blocks.rounds);
        let process_id = blocks.process_id;
        let state = State { tree, transactions: Vec::new(), process_id, is_lost: false };
        let paths = Paths { path: None, next: OnceArc::new() };
        Self {
            state: Mutex::new(state),
            mailbox: Mailbox::new(),
            is_paused: false.into(),
            stats,
            doorbell,
            root,
            home,
            paths,
        }
    }

    #[inline]
    fn lock_now(&self) -> Locked<'_> {
        let _holding = Holding::new(Rank::Writer);
        Locked { state: self.state.lock().unwrap_or_else(PoisonError::into_inner), _holding }
    }

    pub(super) fn try_lock(&self) -> Option<Locked<'_>> {
        Some(Locked {
            state: unless_busy(self.state.try_lock())?,
            _holding: Holding::new(Rank::Writer),
        })
    }

    /// Takes the lock, after all changes that were asked for before.
    pub(super) fn lock(&self) -> Locked<'_> {
        let mut backoff = Backoff::default();
        while self.mailbox.is_open() {
            backoff.pause();
        }
        self.lock_now()
    }

    /// The lock, unless the change has to go through [`Writer::postpone`].
    #[inline]
    pub(super) fn lock_for_change(&self) -> Option<Locked<'_>> {
        (!self.mailbox.is_open()).then(|| self.lock_now()).filter(|state| !state.is_lost)
    }

    /// Posts a change during a fork, or else carries it out. `write` describes it, with its data in
    /// the sketch that it is given.
    #[cold]
    pub(super) fn postpone(&self, write: impl FnOnce(&mut Sketch) -> Change) {
        if let Err(write) = self.mailbox.post(write) {
            let mut sketch = Sketch::default();
            let change = write(&mut sketch);
            self.lock().carry_out(change, &mut sketch);
        }
    }

    /// Applies a sketch, and empties it. With `is_thorough`, what is missing is tried again too.
    ///
    /// Returns whether the pass should be repeated: a later one overtook it, but found a lock taken.
    pub(crate) fn apply(
        &self,
        subject: &Subject<&Arc<Anchor>>,
        sketch: &mut Sketch,
        is_thorough: bool,
    ) -> bool {
        let Some(mut state) = self.lock_for_change() else {
            self.postpone(|paper| {
                sketch.move_to(paper);
                Change::Apply(subject.map(|&anchor| Arc::clone(anchor)))
            });
            return false;
        };
        let should_repeat = state.tree.apply(subject, sketch);
        if is_thorough {
            state.tree.retry_anyway();
        }
        drop(state);
        sketch.clear();
        should_repeat
    }

    #[inline]
    pub(crate) fn set_text(&self, anchor: &Arc<Anchor>, slot: &TextSlot, data: &[u8]) {
        match self.lock_for_change() {
            Some(mut state) => state.tree.set_text(anchor, slot, data),
            None => self.postpone(move |paper| {
                paper.add_bytes(data);
                Change::SetText(Arc::clone(anchor), *slot)
            }),
        }
    }

    /// Takes what an owner had in the tree out of it, for good.
    #[inline]
    pub(crate) fn remove(&self, anchor: &Arc<Anchor>) {
        match self.lock_for_change() {
            Some(mut state) => state.tree.remove_anchored(anchor),
            None => self.postpone(|_| Change::Remove(Arc::clone(anchor))),
        }
    }

    /// Gives up a wrapper's own reference to its anchor. While a claim is left, that mostly takes no lock.
    #[inline]
    pub(super) fn let_go(&self, wrapper: Wrapper) {
        let remains = match wrapper {
            Wrapper::Body(anchor) if anchor.has_met(Met::BODY) => return self.abandon(anchor),
            wrapper => wrapper.into_remains(),
        };
        let Some(remains) = remains else { return };
        match self.lock_for_change() {
            Some(mut state) => state.tree.remove_remains(remains),
            None => self.postpone(|_| Change::RemoveRemains(remains)),
        }
    }

    fn abandon(&self, anchor: Arc<Anchor>) {
        match self.lock_for_change() {
            Some(mut state) => state.tree.abandon(anchor),
            None => self.postpone(|_| Change::Abandon(anchor)),
        }
    }

    pub(crate) fn text(&self, anchor: &Anchor, index: usize) -> Vec<u8> {
        let state = self.lock();
        if state.is_lost { Vec::new() } else { state.tree.text(anchor, index) }
    }

    pub(crate) fn is_node(&self, anchor: &Anchor) -> bool {
        let state = self.lock();
        anchor.entry().is_some_and(|id| matches!(state.tree.entries[id].content, Content::Node))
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
        self.path().is_none() && !matches!(self.home.destination, Destination::Memfd)
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.paths.latest().path.as_deref()
    }
}

/// Every path that a writer has had. They are kept because callers may still borrow them.
pub(super) struct Paths {
    path: Option<PathBuf>,
    next: OnceArc<Self>,
}

impl Paths {
    fn latest(&self) -> &Self {
        let mut paths = self;
        while let Some(next) = paths.next.get() {
            paths = next.into_ref();
        }
        paths
    }

    /// Called under the writer lock.
    pub(super) fn push(&self, path: Option<PathBuf>) {
        let latest = self.latest();
        if latest.path != path {
            latest.next.get_or_init(|| Arc::new(Self { path, next: OnceArc::new() }));
        }
    }
}
