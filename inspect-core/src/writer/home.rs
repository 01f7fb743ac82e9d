//! Where a writer's memory lives, at first and after it is published again.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, OnceLock};

use super::{State, Tree, Writer, fork};
use crate::vmo::file::{self, Access, Draft};
use crate::vmo::run_dir::{self, RunDir};
use crate::vmo::{Mapping, cleanup};

#[derive(Clone, Debug)]
pub(crate) enum Destination {
    Private,
    Memfd,
    File(PathBuf),
    RunDir(RunDir),
}

#[derive(Clone, Debug)]
pub(crate) struct Home {
    pub(crate) destination: Destination,
    pub(crate) program: String,
    pub(crate) access: Access,
}

impl Home {
    /// An empty file that no reader can find yet.
    fn create(&self) -> io::Result<(Option<File>, Option<Draft>)> {
        let directory = match &self.destination {
            Destination::Private => return Ok((None, None)),
            Destination::Memfd => {
                let name =
                    format!("{}{}", run_dir::safe_program_name(&self.program), run_dir::EXTENSION);
                return Ok((Some(file::create_memfd(&name)?), None));
            }
            Destination::File(path) => path.parent().ok_or(io::ErrorKind::IsADirectory)?,
            Destination::RunDir(directory) => {
                directory.prepare(self.access)?;
                cleanup::enforce_caps(&directory.path);
                &directory.path
            }
        };
        let (draft, file) = Draft::create(directory, self.access)?;
        Ok((Some(file), Some(draft)))
    }

    /// Lets readers find a complete file, under its `former` name if that is free.
    fn reveal(
        &self,
        mapping: &Mapping,
        draft: Option<Draft>,
        former: Option<&Path>,
    ) -> io::Result<Option<PathBuf>> {
        match (&self.destination, draft, mapping.file()) {
            (Destination::Memfd, _, Some(memfd)) => file::seal(memfd).map(|()| None),
            (Destination::File(path), Some(draft), _) => {
                draft.publish_over(path).map(|()| Some(path.clone()))
            }
            (Destination::RunDir(directory), Some(draft), _) => match former {
                Some(former) if draft.publish_as(former).is_ok() => Ok(Some(former.to_owned())),
                _ => directory.publish(&draft, &self.program, false).map(Some),
            },
            _ => Ok(None),
        }
    }
}

/// Every path that a writer has had. They are kept because callers may still borrow them.
pub(super) struct Paths {
    path: Option<PathBuf>,
    next: OnceLock<Box<Self>>,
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
            let _ = latest.next.set(Box::new(Self { path, next: OnceLock::new() }));
        }
    }
}

impl Writer {
    /// A writer that is published at `home`.
    pub(crate) fn published(home: Home, max_bytes: usize) -> io::Result<Arc<Self>> {
        fork::register(|| {
            let (file, draft) = home.create()?;
            let tree = Tree::new(Mapping::new(file, max_bytes)?, &home.program)?;
            let path = home.reveal(&tree.heap.pages.mapping, draft, None)?;
            Ok(Self::new(tree, home, path))
        })
    }

    /// A writer in private memory, which [`Writer::republish`] can move to `home`.
    pub(crate) fn unpublished(home: Home, max_bytes: usize) -> io::Result<Arc<Self>> {
        fork::register(|| {
            Ok(Self::new(Tree::new(Mapping::new(None, max_bytes)?, &home.program)?, home, None))
        })
    }

    fn new(tree: Tree, home: Home, path: Option<PathBuf>) -> Self {
        Self {
            max_bytes: tree.heap.pages.mapping.capacity(),
            state: Mutex::new(State { tree, transaction: Default::default() }),
            transaction_ended: Condvar::new(),
            home,
            paths: Paths { path, next: OnceLock::new() },
        }
    }

    pub(crate) fn home(&self) -> &Home {
        &self.home
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.paths.latest().path.as_deref()
    }

    pub(crate) fn open_read_only(&self) -> io::Result<File> {
        let tree = self.lock();
        let file = tree.heap.pages.mapping.file();
        file::reopen(file.ok_or_else(|| {
            io::Error::new(io::ErrorKind::NotFound, "the inspector is in private memory")
        })?)
    }

    /// Moves the contents to a new file at home, unless they are there already.
    pub(crate) fn republish(&self) -> io::Result<()> {
        let mut tree = self.lock();
        if tree.heap.is_lost() {
            return Err(io::Error::new(
                io::ErrorKind::OutOfMemory,
                "there was no memory to copy the tree at fork",
            ));
        }
        if self.is_at_home(&tree.heap.pages.mapping) {
            return Ok(());
        }
        let (file, draft) = self.home.create()?;
        tree.move_to(file)?;
        tree.publish_process_id();
        self.paths.push(self.home.reveal(&tree.heap.pages.mapping, draft, self.path())?);
        Ok(())
    }

    fn is_at_home(&self, mapping: &Mapping) -> bool {
        let identity =
            |metadata: io::Result<fs::Metadata>| metadata.ok().map(|it| (it.dev(), it.ino()));
        match (&self.home.destination, mapping.file(), self.path()) {
            (Destination::Private, ..) | (Destination::Memfd, Some(_), _) => true,
            (_, Some(file), Some(path)) => {
                identity(file.metadata()) == identity(fs::metadata(path))
            }
            _ => false,
        }
    }
}

impl Tree {
    /// Puts `file` behind the mapping, and carries over the updates made while it was filled.
    fn move_to(&mut self, file: Option<File>) -> io::Result<()> {
        let copy = self.heap.pages.mapping.copy_to(file)?;
        let copied: Vec<_> = self
            .live_words()
            .map(|(at, is_integer)| (at, is_integer, copy.words()[at].load(Relaxed)))
            .collect();
        let old = self.heap.pages.mapping.replace(copy)?;
        for (at, is_integer, copied) in copied {
            let (word, last) =
                (&self.heap.pages.mapping.words()[at], old.words()[at].load(Relaxed));
            if is_integer {
                word.fetch_add(last.wrapping_sub(copied), Relaxed);
            } else {
                // If it has changed again since, the newer value stands.
                let _ = word.compare_exchange(copied, last, Relaxed, Relaxed);
            }
        }
        Ok(())
    }
}
