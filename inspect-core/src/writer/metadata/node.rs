//! Builds the `.inspect` node, and adds the library's own entries to it.
//!
//! The node is created before any of the program's values and is never freed, so it is there even when
//! the file is full.

use crate::format::layout::BUFFER_EXTENT;
use crate::format::metadata::{self, Annotation, Stat};
use crate::format::text::end_of;
use crate::format::{BlockType, Index, Order, PAGE_BYTES, WORD_BYTES, buffer_format, ending};
use crate::platform::{clock, process, steady};
use crate::writer::names::entry_name::{EntryKind, EntryNameRef};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::{Content, Entry, Flag};
use crate::writer::tree::state::{ROOT, Tree};

/// The blocks under `.inspect` whose values change after the file is created.
#[derive(Clone, Copy)]
pub(in crate::writer) struct OwnBlocks {
    pub(in crate::writer) process_id: Index,
    pub(in crate::writer) worker: Index,
    pub(in crate::writer) shares_pid: Index,
    /// The doorbell, by which a reader asks for a refresh. `rounds` carries the reply.
    pub(in crate::writer) bell: Index,
    pub(in crate::writer) rounds: Index,
    pub(in crate::writer) due: Index,
    pub(in crate::writer) resumed: Index,
    pub(in crate::writer) ending: Index,
    pub(in crate::writer) signals: Index,
    pub(in crate::writer) alive: Index,
    pub(in crate::writer) skew: Index,
    pub(in crate::writer) start_ticks: Option<Index>,
    /// The position of the first word of the panic details.
    pub(in crate::writer) panic: Option<usize>,
    /// The `.inspect` node itself.
    pub(in crate::writer) top: EntryId,
}

/// A file with a lower size limit omits the optional details of the process and of panics.
const MIN_BYTES_FOR_EXTRAS: usize = 16 << 10;
const MAX_EXECUTABLE_BYTES: usize = 240;

impl Tree {
    /// Builds the `.inspect` node in a new tree. Returns `None` if the file is too small even for that.
    pub(in crate::writer) fn add_inspect_node(
        &mut self,
        program: &str,
        is_private: bool,
    ) -> Option<OwnBlocks> {
        let number = |value| Content::Scalar(BlockType::Uint, value);
        let top = self.add_own(ROOT, metadata::NODE, Content::Node);

        let stats = self.add_own(top, metadata::STATS, Content::Node);
        for (position, name) in Stat::NAMES.into_iter().enumerate() {
            let stat = self.add_own(stats, name, number(0));
            self.stats.blocks[position] = self.entries[stat].block.get()?;
        }
        self.stats.set(Stat::MaxBytes, self.capacity() as u64);

        let node = self.add_own(top, metadata::PROCESS, Content::Node);
        self.add_own_string(node, metadata::PROCESS_NAME, program);
        let process_id = self.add_own(node, metadata::PROCESS_ID, number(process::id().into()));
        self.add_own(node, metadata::PROCESS_START, number(clock::unix_nanos()));
        let worker = self.add_own(node, metadata::PROCESS_WORKER, number(0));
        let shares_pid =
            self.add_own(node, metadata::PROCESS_SHARES_PID, Content::Scalar(BlockType::Bool, 0));

        let ending = self.add_own(node, metadata::PROCESS_ENDING, number(0));
        let signals = self.add_own(node, metadata::PROCESS_SIGNALS, number(0));
        let alive = self.add_own(node, metadata::PROCESS_ALIVE, number(clock::unix_nanos()));
        self.add_own(node, metadata::PROCESS_CLOCK_BASE, number(steady::base()));
        let skew = self.add_own(node, metadata::CLOCK_SKEW, number(steady::skew() as u64));
        let process_node = node;

        let node = self.add_own(top, metadata::REFRESH, Content::Node);
        let [bell, rounds, due, resumed] = [
            metadata::REFRESH_BELL,
            metadata::REFRESH_ROUNDS,
            metadata::REFRESH_DUE,
            metadata::REFRESH_RESUMED,
        ]
        .map(|name| self.add_own(node, name, number(0)));

        self.value_metadata.node = self.add_own(top, metadata::REMARKS, Content::Node);
        let fields = self.add_own(top, metadata::FIELDS, Content::Node);
        self.annotation_nodes =
            Annotation::ALL.map(|(_, name)| self.add_own(fields, name, Content::Node));
        let (mut start_ticks, mut panic) = (None, None);
        if !is_private && self.capacity() >= MIN_BYTES_FOR_EXTRAS {
            start_ticks = self.describe_run(process_node);
            panic = self.add_words(process_node, metadata::PROCESS_PANIC, ending::panic::WORDS);
        }
        if !self.retry_queue.is_empty() {
            return None;
        }
        let block = |id: EntryId| self.entries[id].block.get();
        Some(OwnBlocks {
            process_id: block(process_id)?,
            worker: block(worker)?,
            shares_pid: block(shares_pid)?,
            bell: block(bell)?,
            rounds: block(rounds)?,
            due: block(due)?,
            resumed: block(resumed)?,
            ending: block(ending)?,
            signals: block(signals)?,
            alive: block(alive)?,
            skew: block(skew)?,
            start_ticks,
            panic,
            top,
        })
    }

    /// Adds the executable's path, the boot id and the process's start time in clock ticks, where they
    /// are known. Returns the block that holds the start time.
    fn describe_run(&mut self, node: EntryId) -> Option<Index> {
        if let Ok(path) = std::env::current_exe() {
            let path = path.to_string_lossy();
            self.add_own_string(
                node,
                metadata::PROCESS_EXECUTABLE,
                end_of(&path, MAX_EXECUTABLE_BYTES),
            );
        }
        self.add_own_string(node, metadata::PROCESS_BOOT, process::boot_id()?);
        let ticks = Content::Scalar(BlockType::Uint, process::start_ticks()?);
        let id = self.add_own(node, metadata::PROCESS_TICKS, ticks);
        self.entries[id].block.get()
    }

    /// Finds the child called `name` of one of the library's own nodes.
    pub(super) fn own_child(&self, parent: EntryId, name: &str) -> Option<EntryId> {
        let name = EntryNameRef::Dynamic(EntryKind::Field, name.as_bytes());
        let first = self.entries[parent].first_child;
        let mut children = std::iter::successors(first, |&id| self.entries[id].next);
        children.find(|&id| self.entries[id].name() == name)
    }

    pub(super) fn add_own_string(&mut self, parent: EntryId, name: &str, string: &str) {
        let id = self.add_own(parent, name, Content::Unread);
        self.set_buffer(id, buffer_format::UTF8 as u8, string.as_bytes());
    }

    /// Adds a zeroed, contiguous buffer whose words may be stored to without the writer lock. Returns
    /// the position of its first word, or `None` if it does not fit in one piece.
    pub(in crate::writer) fn add_words(
        &mut self,
        parent: EntryId,
        name: &str,
        words: usize,
    ) -> Option<usize> {
        let id = self.add_own(parent, name, Content::Unread);
        self.set_buffer(id, buffer_format::BYTES as u8, &[0; PAGE_BYTES][..words * WORD_BYTES]);
        let entry = &self.entries[id];
        let block = if entry.is(Flag::Missing) { None } else { entry.block.get() };
        let extent = block.map(|it| Index::from_field(BUFFER_EXTENT, self.heap.pages.load(it, 1)));
        let whole = extent.filter(|&it| Order::of(self.heap.pages.load(it, 0)).words() > words);
        if whole.is_none() {
            self.entries[id].set(Flag::Anchored, false);
            self.remove(id);
        }
        whole.map(|extent| extent.word() + 1)
    }

    /// Adds an entry of the library's own as the last child of `parent`. It is marked as anchored, so
    /// that no pass removes it.
    pub(in crate::writer) fn add_own(
        &mut self,
        parent: EntryId,
        name: &str,
        content: Content,
    ) -> EntryId {
        let mut entry = Entry::new(EntryNameRef::Dynamic(EntryKind::Field, name.as_bytes()));
        entry.content = content;
        entry.set(Flag::Anchored, true);
        let id = self.entries.insert(entry);
        self.entries.link(parent, id, None);
        self.place(id);
        id
    }
}
