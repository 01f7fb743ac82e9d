//! The `.inspect` node. It is made first and never freed, so it has room when nothing else does.

use super::arena::EntryId;
use super::entry::{Content, Entry, Flag};
use super::label::{LabelRef, Role};
use super::tree::{ROOT, Tree};
use crate::format::metadata::{self, Annotation, Stat};
use crate::format::{BlockType, Index, buffer_format};
use crate::platform::{clock, process};

/// The blocks whose words change later.
#[derive(Clone, Copy)]
pub(super) struct OwnBlocks {
    pub(super) process_id: Index,
    pub(super) worker: Index,
    pub(super) shares_pid: Index,
    pub(super) bell: Index,
    pub(super) rounds: Index,
}

impl Tree {
    /// `None` if even this node has no room.
    pub(super) fn add_metadata(&mut self, program: &str) -> Option<OwnBlocks> {
        let number = |value| Content::Scalar(BlockType::Uint, value);
        let top = self.add_own(ROOT, metadata::NODE, Content::Node);

        let stats = self.add_own(top, metadata::STATS, Content::Node);
        for (position, name) in Stat::NAMES.into_iter().enumerate() {
            let stat = self.add_own(stats, name, number(0));
            self.stats.blocks[position] = self.entries[stat].block.get()?;
        }
        self.stats.set(Stat::MaxBytes, self.capacity() as u64);

        let node = self.add_own(top, metadata::PROCESS, Content::Node);
        let name = self.add_own(node, metadata::PROCESS_NAME, Content::Unread);
        self.set_buffer(name, buffer_format::UTF8 as u8, program.as_bytes());
        let process_id = self.add_own(node, metadata::PROCESS_ID, number(process::id().into()));
        self.add_own(node, metadata::PROCESS_START, number(clock::unix_nanos()));
        let worker = self.add_own(node, metadata::PROCESS_WORKER, number(0));
        let shares_pid =
            self.add_own(node, metadata::PROCESS_SHARES_PID, Content::Scalar(BlockType::Bool, 0));

        let node = self.add_own(top, metadata::REFRESH, Content::Node);
        let [bell, rounds] = [metadata::REFRESH_BELL, metadata::REFRESH_ROUNDS]
            .map(|name| self.add_own(node, name, number(0)));

        self.remarks.node = self.add_own(top, metadata::REMARKS, Content::Node);
        let fields = self.add_own(top, metadata::FIELDS, Content::Node);
        self.annotation_nodes =
            Annotation::ALL.map(|(_, name)| self.add_own(fields, name, Content::Node));
        let block = |id: EntryId| self.entries[id].block.get().filter(|_| self.queue.is_empty());
        Some(OwnBlocks {
            process_id: block(process_id)?,
            worker: block(worker)?,
            shares_pid: block(shares_pid)?,
            bell: block(bell)?,
            rounds: block(rounds)?,
        })
    }

    fn add_own(&mut self, parent: EntryId, name: &str, content: Content) -> EntryId {
        let mut entry = Entry::new(LabelRef::Text(Role::Field, name.as_bytes()));
        entry.content = content;
        entry.set(Flag::Anchored, true);
        let id = self.entries.insert(entry);
        self.entries.link(parent, id, None);
        self.place(id);
        id
    }
}
