//! A made-up file system that changes from day to day, and its trace.

mod disk;

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::{Address, Body, DirEntry, Mode, PathId, Record, Server, Super, Time};
use disk::Disk;

/// 1997-01-01, early in the morning, when dumps were taken.
const FIRST_DAY: u32 = 852_094_800;
const DAY_SECONDS: u32 = 86_400;
const FIRST_FILE: PathId = PathId(3);
const DIRECTORY_MODE: Mode = Mode(Mode::DIRECTORY | 0o775);

/// What the model says a walk must find of one file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ModelFile {
    /// The ids from the root down to this file.
    pub ids: Vec<PathId>,
    /// Its permissions and kind.
    pub mode: Mode,
    /// Its length in bytes.
    pub size: u32,
    /// When it was last written.
    pub mtime: Time,
    /// The blocks within its size that were never written.
    pub holes: u64,
}

struct File {
    entry: DirEntry,
    parent: Option<PathId>,
    /// A directory's members by slot, with gaps where some were removed.
    members: Vec<Option<PathId>>,
    /// Which of a file's blocks have data, and a seed for that data.
    blocks: BTreeMap<u32, u64>,
    /// It has changed since the last snapshot.
    is_dirty: bool,
}

/// Makes a trace one snapshot at a time. The same arguments always give the same records.
///
/// It has what real traces have: holes, both kinds of indirect block, large directories, empty
/// Dir blocks, duplicate data, and blocks that snapshots share.
pub struct Generator {
    random: Rng,
    server: Server,
    initial_files: usize,
    files: BTreeMap<PathId, File>,
    directories: Vec<PathId>,
    next_id: PathId,
    disk: Disk,
    /// The root of each snapshot so far.
    days: Vec<DirEntry>,
    last_super: Address,
}

impl Generator {
    /// A file system that starts with about `files` files.
    pub fn new(seed: u64, server: Server, files: usize) -> Self {
        let entry = DirEntry { path: PathId::ROOT, mode: DIRECTORY_MODE, ..DirEntry::default() };
        let root = File {
            entry,
            parent: None,
            members: Vec::new(),
            blocks: BTreeMap::new(),
            is_dirty: true,
        };
        Self {
            random: Rng::with_seed(seed),
            server,
            initial_files: files,
            files: BTreeMap::from([(PathId::ROOT, root)]),
            directories: vec![PathId::ROOT],
            next_id: FIRST_FILE,
            disk: Disk::new(server, seed),
            days: Vec::new(),
            last_super: Address::default(),
        }
    }

    /// Lets a day pass, and returns the records of its snapshot.
    pub fn snapshot(&mut self) -> Vec<Record> {
        if self.days.is_empty() {
            (0..self.initial_files).for_each(|_| self.create());
        } else {
            (0..self.initial_files.div_ceil(20)).for_each(|_| self.change());
        }
        let addr = self.disk.push(PathId::SUPER, Body::Null, None);
        let now = Time(FIRST_DAY + DAY_SECONDS * self.days.len() as u32);
        let root = DirEntry { atime: now, ..self.save(PathId::ROOT) };
        let cwraddr = self.disk.push(PathId::ROOT, Body::Dir(vec![root]), None);
        self.days.push(root);
        // The dump tree's own directories all have the root's path.
        let directory = DirEntry {
            path: PathId::ROOT,
            mode: DIRECTORY_MODE,
            mtime: now,
            ..DirEntry::default()
        };
        let year =
            self.disk.write_directory(directory, self.days.iter().copied().map(Some).collect());
        let dump = self.disk.write_directory(directory, vec![Some(year)]);
        let roraddr = self.disk.push(PathId::ROOT, Body::Dir(vec![dump]), None);
        let last = std::mem::replace(&mut self.last_super, addr);
        self.disk.finish_snapshot(Super { cwraddr, roraddr, last, next: Address(roraddr.0 + 1) })
    }

    /// The blank block that ends a trace, where the next super block would go.
    pub fn finish(self) -> Record {
        self.disk.blank()
    }

    /// Every file as of the last snapshot, in the order of a walk.
    pub fn model(&self) -> Vec<ModelFile> {
        let (mut listing, mut pending) = (Vec::new(), vec![vec![PathId::ROOT]]);
        while let Some(ids) = pending.pop() {
            let File { entry, members, blocks, .. } = &self.files[&ids[ids.len() - 1]];
            pending.extend(
                members.iter().rev().flatten().map(|&member| [&ids[..], &[member]].concat()),
            );
            let holes =
                u64::from(entry.size.div_ceil(self.server.block_bytes())) - blocks.len() as u64;
            listing.push(ModelFile {
                ids,
                mode: entry.mode,
                size: entry.size,
                mtime: entry.mtime,
                holes,
            });
        }
        listing
    }

    fn create(&mut self) {
        let path = self.next_id;
        self.next_id.0 += 1;
        // The first directory gets so many members that it needs indirect blocks.
        let parent = self.directories[if self.random.u8(..3) == 0 {
            0
        } else {
            self.random.usize(..self.directories.len())
        }];
        let mode = match self.random.u8(..40) {
            ..4 => DIRECTORY_MODE,
            4 => Mode(Mode::APPEND_ONLY | 0o666),
            5..12 => Mode(0o775),
            _ => Mode(0o664),
        };
        let (uid, gid) = (self.random.i16(-1..50), self.random.i16(-1..5));
        let entry = DirEntry { path, mode, uid, gid, wid: uid, ..DirEntry::default() };
        self.files.insert(
            path,
            File {
                entry,
                parent: Some(parent),
                members: Vec::new(),
                blocks: BTreeMap::new(),
                is_dirty: true,
            },
        );
        self.touch(parent).members.push(Some(path));
        self.touch(path);
        if mode.is_directory() {
            self.directories.push(path);
        } else {
            self.rewrite(path);
        }
    }

    fn change(&mut self) {
        let path = PathId(self.random.u32(FIRST_FILE.0..=self.next_id.0));
        match (
            self.files.get(&path).filter(|file| !file.entry.mode.is_directory()),
            self.random.u8(..3),
        ) {
            (Some(&File { parent: Some(parent), .. }), 0) => {
                self.files.remove(&path);
                self.touch(parent)
                    .members
                    .iter_mut()
                    .filter(|member| **member == Some(path))
                    .for_each(|member| *member = None);
            }
            (Some(_), 1) => self.rewrite(path),
            _ => self.create(),
        }
    }

    fn rewrite(&mut self, path: PathId) {
        let (random, block_bytes) = (&mut self.random, self.server.block_bytes());
        let (len, written) = match random.u8(..50) {
            0 => (0, 0),
            // Sparse, and long enough for a double-indirect block.
            1 => (self.server.pointers_per_block() * random.u32(1..4) + 20, 12),
            2..8 => (random.u32(7..60), u32::MAX),
            _ => (random.u32(1..4), u32::MAX),
        };
        let positions: Vec<_> = if written < len {
            (0..written).map(|_| random.u32(..len)).collect()
        } else {
            (0..len).collect()
        };
        // A small pool of seeds makes duplicates.
        let blocks = positions
            .into_iter()
            .map(|position| {
                (position, if random.u8(..4) == 0 { random.u64(..64) } else { random.u64(..) })
            })
            .collect();
        let size = (len * block_bytes).saturating_sub(random.u32(..block_bytes));
        let file = self.touch(path);
        (file.entry.size, file.blocks) = (size, blocks);
    }

    /// Marks a file as written today, which the directories above it must then be saved for.
    fn touch(&mut self, path: PathId) -> &mut File {
        let now = Time(
            FIRST_DAY + DAY_SECONDS * self.days.len() as u32 - self.random.u32(1..DAY_SECONDS),
        );
        let mut next = self.files[&path].parent;
        while let Some(directory) = next.and_then(|path| self.files.get_mut(&path)) {
            (directory.is_dirty, next) = (true, directory.parent);
        }
        let file = self.files.get_mut(&path).expect("the file exists");
        (file.is_dirty, file.entry.mtime, file.entry.atime) = (true, now, now);
        file.entry.version += 1;
        file
    }

    /// Writes new blocks for all that has changed at or below `path`.
    fn save(&mut self, path: PathId) -> DirEntry {
        let mut file = self.files.remove(&path).expect("the file exists");
        if std::mem::take(&mut file.is_dirty) {
            file.entry = if file.entry.mode.is_directory() {
                let members =
                    file.members.iter().map(|member| member.map(|path| self.save(path))).collect();
                self.disk.write_directory(file.entry, members)
            } else {
                self.disk.write_file(file.entry, &file.blocks)
            };
        }
        self.files.entry(path).or_insert(file).entry
    }
}
