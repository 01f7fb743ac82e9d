//! Walks a file tree through its pointers.

use std::collections::HashSet;

use serde::Serialize;

use crate::{Address, Body, DirEntry, PathId, Pointer, Server, Store, Tag};

/// In the dump tree, the root holds years, and a year holds snapshots.
const DUMP_SNAPSHOT_DEPTH: usize = 2;
/// Far beyond any real tree, and well within the stack.
const MAX_DEPTH: usize = 1000;

/// Where a walk starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Root {
    /// The entries of a Dir block, such as a snapshot's `cwraddr`.
    Directory(Address),
    /// A `roraddr`. The snapshots under it share blocks, and each is walked in full.
    Dump(Address),
}

/// What became of a file's pointers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BlockCounts {
    /// File or Dir blocks in the input.
    pub data: u64,
    /// Indirect blocks in the input.
    pub indirect: u64,
    /// Blocks within the file's size that it does not have. Counted only if the server is known.
    pub holes: u64,
    /// Pointers to blocks outside the input.
    pub missing: u64,
    /// Pointers to a block with the wrong tag or path.
    pub mismatched: u64,
    /// Pointers to a Dir or indirect block that this snapshot has used already, as in a cycle.
    pub repeated: u64,
}

impl BlockCounts {
    fn add(&mut self, other: Self) {
        self.data += other.data;
        self.indirect += other.indirect;
        self.holes += other.holes;
        self.missing += other.missing;
        self.mismatched += other.mismatched;
        self.repeated += other.repeated;
    }
}

/// A file or directory met on a walk.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Visit<'a> {
    /// The ids from the root down to this file.
    pub ids: &'a [PathId],
    /// Its metadata.
    #[serde(flatten)]
    pub entry: &'a DirEntry,
    /// Its own blocks.
    pub blocks: BlockCounts,
}

/// What a whole walk met.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// Directories.
    pub directories: u64,
    /// Other files.
    pub files: u64,
    /// Their sizes.
    pub bytes: u64,
    /// The blocks of both.
    pub blocks: BlockCounts,
    /// Directories that were not entered, for lying too deep.
    pub unentered: u64,
}

/// How to walk a tree.
#[derive(Clone, Copy, Debug)]
pub struct Walk<'a> {
    store: &'a Store,
    server: Option<Server>,
    max_depth: usize,
}

impl<'a> Walk<'a> {
    /// The server is needed only to count holes.
    pub fn new(store: &'a Store, server: Option<Server>) -> Self {
        Self { store, server, max_depth: MAX_DEPTH }
    }

    /// Goes only this many levels below the root, and never more than 1,000.
    #[must_use]
    pub fn max_depth(self, depth: usize) -> Self {
        Self { max_depth: depth.min(MAX_DEPTH), ..self }
    }

    /// Calls `visit` for each file, a directory before its contents.
    ///
    /// # Errors
    ///
    /// The first that `visit` returns.
    pub fn run<E>(
        self,
        root: Root,
        visit: impl FnMut(Visit<'_>) -> Result<(), E>,
    ) -> Result<Totals, E> {
        let (Root::Directory(block) | Root::Dump(block)) = root;
        let is_dump = matches!(root, Root::Dump(_));
        let mut walker = Walker {
            walk: self,
            is_dump,
            visit,
            ids: Vec::new(),
            used: HashSet::from([block]),
            totals: Totals::default(),
        };
        match self.store.label(block) {
            Some((Tag::Dir, _)) => walker.entries_of(block)?,
            Some(_) => walker.totals.blocks.mismatched += 1,
            None => walker.totals.blocks.missing += 1,
        }
        Ok(walker.totals)
    }
}

struct Walker<'a, F> {
    walk: Walk<'a>,
    is_dump: bool,
    visit: F,
    ids: Vec<PathId>,
    /// The Dir and indirect blocks of the snapshot being walked.
    used: HashSet<Address>,
    totals: Totals,
}

/// One file's blocks, as they are found.
struct Contents<'e> {
    entry: &'e DirEntry,
    /// How many blocks of the file's size have not been passed yet.
    unpassed: u64,
    counts: BlockCounts,
    directory_blocks: Vec<Address>,
}

impl<E, F: FnMut(Visit<'_>) -> Result<(), E>> Walker<'_, F> {
    fn entries_of(&mut self, block: Address) -> Result<(), E> {
        let Some(Body::Dir(entries)) = self.walk.store.body(block) else { return Ok(()) };
        for entry in entries {
            let starts_snapshot = self.is_dump && self.ids.len() == DUMP_SNAPSHOT_DEPTH;
            let outer = starts_snapshot.then(|| std::mem::take(&mut self.used));
            self.ids.push(entry.path);
            self.file(entry)?;
            self.ids.pop();
            if let Some(outer) = outer {
                self.used = outer;
            }
        }
        Ok(())
    }

    fn file(&mut self, entry: &DirEntry) -> Result<(), E> {
        let is_directory = entry.mode.is_directory();
        let server = self.walk.server.filter(|_| !is_directory);
        let unpassed = server.map_or(0, |server| entry.size.div_ceil(server.block_bytes()).into());
        let mut contents = Contents {
            entry,
            unpassed,
            counts: BlockCounts::default(),
            directory_blocks: Vec::new(),
        };
        entry.pointers().for_each(|(pointer, tag)| self.follow(pointer, tag, &mut contents));

        (self.visit)(Visit { ids: &self.ids, entry, blocks: contents.counts })?;
        self.totals.blocks.add(contents.counts);
        self.totals.directories += u64::from(is_directory);
        self.totals.files += u64::from(!is_directory);
        self.totals.bytes += if is_directory { 0 } else { entry.size.into() };
        if self.ids.len() > self.walk.max_depth {
            self.totals.unentered += u64::from(!contents.directory_blocks.is_empty());
            return Ok(());
        }
        contents.directory_blocks.into_iter().try_for_each(|block| self.entries_of(block))
    }

    fn follow(&mut self, pointer: Pointer, tag: Tag, contents: &mut Contents<'_>) {
        let fan_out = self.walk.server.map_or(0, |server| u64::from(server.pointers_per_block()));
        let (span, inner_tag) = match tag {
            Tag::Ind2 => (fan_out * fan_out, Tag::Ind1),
            Tag::Ind1 => (fan_out, contents.entry.data_tag()),
            _ => (1, tag),
        };
        let after = contents.unpassed.saturating_sub(span);
        let store = self.walk.store;
        match pointer.address().map(|address| (address, store.label(address))) {
            None => contents.counts.holes += contents.unpassed - after,
            Some((_, None)) => contents.counts.missing += 1,
            Some((_, Some(label))) if label != (tag, contents.entry.path) => {
                contents.counts.mismatched += 1
            }
            Some((address, _)) if tag != Tag::File && !self.used.insert(address) => {
                contents.counts.repeated += 1
            }
            Some((address, _)) => match store.body(address) {
                Some(Body::Ind1(pointers) | Body::Ind2(pointers)) => {
                    contents.counts.indirect += 1;
                    pointers.iter().for_each(|&pointer| self.follow(pointer, inner_tag, contents));
                    // The trace leaves out a block's trailing holes.
                    contents.counts.holes += contents.unpassed.saturating_sub(after);
                }
                body => {
                    contents.counts.data += 1;
                    contents.directory_blocks.extend(body.map(|_| address));
                }
            },
        }
        contents.unpassed = after;
    }
}
