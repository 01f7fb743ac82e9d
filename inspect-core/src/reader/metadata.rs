//! Reads the `.inspect` node.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::NodeRef;
use super::tree::{Data, Item, ItemId, Note, Tree};
use crate::format::metadata::{self, Annotation, Meaning, Stat};
use crate::vmo::run_dir::MAX_PROGRAM_BYTES;

/// Tools repeat these for each value that they describe, so a file must not make them vast.
const MAX_HELP_BYTES: usize = 2048;
const MAX_UNIT_BYTES: usize = 64;

/// The process that wrote a file.
///
/// ```
/// let snapshot = inspect_core::Inspector::new().snapshot();
/// assert_eq!(snapshot.process().unwrap().pid, std::process::id());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Process<'a> {
    /// The program's name, or the one given to the inspector's builder.
    pub name: &'a str,
    /// Its id, in its own pid namespace.
    pub pid: u32,
    /// When it made the inspector.
    pub started: SystemTime,
}

impl<'a> Process<'a> {
    pub(super) fn read(metadata: NodeRef<'a>) -> Option<Self> {
        let node = metadata.child(metadata::PROCESS)?;
        Some(Self {
            name: node
                .get(metadata::PROCESS_NAME)?
                .as_str()
                .filter(|name| name.len() <= MAX_PROGRAM_BYTES)?,
            pid: node.get(metadata::PROCESS_ID)?.as_u64()?.try_into().ok()?,
            started: UNIX_EPOCH
                + Duration::from_nanos(node.get(metadata::PROCESS_START)?.as_u64()?),
        })
    }
}

/// How full a file is, and how often the library has had to degrade.
///
/// ```
/// let stats = inspect_core::Inspector::new().stats();
/// assert_eq!((stats.size_bytes, stats.max_bytes, stats.missing_values), (4096, 16 << 20, 0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The size of the file.
    pub size_bytes: u64,
    /// The size that it may grow to.
    pub max_bytes: u64,
    /// The bytes that names and values take.
    pub used_bytes: u64,
    /// How often something has found no room.
    pub failed_allocations: u64,
    /// How many values the file lacks right now, or has out of date, for want of room.
    pub missing_values: u64,
    /// How often a pass has found a lock taken.
    pub busy_locks: u64,
    /// How many writes to an array were out of range.
    pub rejected_writes: u64,
    /// How many children a full `Family` has turned away.
    pub overflows: u64,
    /// How often a pass has cut a value short for being too deep, too large or a cycle.
    pub truncations: u64,
}

impl Stats {
    pub(crate) fn new(size_bytes: usize, stat: impl Fn(Stat) -> u64) -> Self {
        Self {
            size_bytes: size_bytes as u64,
            max_bytes: stat(Stat::MaxBytes),
            used_bytes: stat(Stat::UsedBytes),
            failed_allocations: stat(Stat::FailedAllocations),
            missing_values: stat(Stat::MissingValues),
            busy_locks: stat(Stat::BusyLocks),
            rejected_writes: stat(Stat::RejectedWrites),
            overflows: stat(Stat::Overflows),
            truncations: stat(Stat::Truncations),
        }
    }

    pub(super) fn read(metadata: NodeRef<'_>, size_bytes: usize) -> Option<Self> {
        let node = metadata.child(metadata::STATS)?;
        Some(Self::new(size_bytes, |stat| {
            node.get(Stat::NAMES[stat as usize]).and_then(|value| value.as_u64()).unwrap_or(0)
        }))
    }

    /// Says what is missing, and what to do about it.
    pub(super) fn shortage(&self) -> String {
        let Self { missing_values, size_bytes, max_bytes, .. } = self;
        let values = if *missing_values == 1 { "value" } else { "values" };
        let or_disk =
            if size_bytes < max_bytes { ", or free space on its file system" } else { "" };
        format!(
            "the tree is incomplete: {missing_values} {values} found no room in a file of {size_bytes} bytes; \
             raise its limit of {max_bytes} bytes with INSPECT_MAX_SIZE or the builder's max_size{or_disk}"
        )
    }
}

/// Takes the `.inspect` node out of `root`, and attaches its annotations to the names they are for.
pub(super) fn extract(tree: &mut Tree, root: ItemId) -> Option<ItemId> {
    let child = |tree: &Tree, node, name| {
        tree.list(tree.members_of(node).children).find(|&id| tree.text(tree.item(id).name) == name)
    };
    let node = child(tree, root, metadata::NODE)?;
    tree.remove_child(tree.node(root), node);

    for (annotation, name) in Annotation::ALL {
        let Some(list) =
            child(tree, node, metadata::FIELDS).and_then(|fields| child(tree, fields, name))
        else {
            continue;
        };
        for Item { name, data, .. } in
            tree.members(tree.node(list)).map(|id| *tree.item(id)).collect::<Vec<_>>()
        {
            let data = match (annotation, data) {
                (Annotation::Help, Data::String(help)) => {
                    Data::String(tree.shorten(help, MAX_HELP_BYTES))
                }
                (Annotation::Unit, Data::String(unit)) => {
                    Data::String(tree.shorten(unit, MAX_UNIT_BYTES))
                }
                _ => data,
            };
            let text = &mut tree.texts[name as usize];
            if text.note == 0 {
                text.note = tree.notes.len() as u32;
                tree.notes.push(Note::default());
            }
            let note = &mut tree.notes[text.note as usize];
            match (annotation, data) {
                (Annotation::Help, Data::String(help)) => note.help = help,
                (Annotation::Unit, Data::String(unit)) => note.unit = unit,
                (Annotation::Keys, Data::Uint(levels)) => {
                    note.keys = levels.try_into().unwrap_or(u8::MAX)
                }
                (Annotation::Labels, _) => note.has_labels = true,
                (Annotation::Counter, _) => note.meaning = Meaning::Counter,
                (Annotation::State, _) => note.meaning = Meaning::State,
                (Annotation::Event, _) => note.meaning = Meaning::Event,
                _ => {}
            }
        }
    }
    Some(node)
}
