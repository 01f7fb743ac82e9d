//! [`Mapping`], the writer's memory for one tree, and the file behind it if there is one.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::memory_handle::MemoryHandle;
use crate::format::WORD_BYTES;
use crate::platform::descriptor::Descriptor;
use crate::platform::file::{self, FileId};
use crate::platform::memory::{IS_COPIED_BY_FORK, Memory};

/// An address range that never moves, of which the first `len` bytes have storage. The whole
/// capacity is reserved at the start, so pointers into it stay valid as the tree grows.
#[derive(Debug)]
pub(crate) struct Mapping {
    memory: MemoryHandle,
    len: usize,
    descriptor: Option<Descriptor>,
    location: Option<Location>,
}

/// Where the file was published.
#[derive(Debug)]
struct Location {
    path: PathBuf,
    /// The root directory at that time. After a `chroot`, the path names something else.
    root: Option<FileId>,
}

fn id_at(path: impl AsRef<Path>) -> io::Result<FileId> {
    fs::metadata(path).map(|metadata| FileId::of(&metadata))
}

impl Mapping {
    /// Reserves `capacity` bytes of address space, backed by an empty file or by anonymous memory.
    pub(crate) fn new(file: Option<File>, capacity: usize) -> io::Result<Self> {
        let memory = MemoryHandle::new(Memory::new(file.as_ref(), capacity)?);
        Ok(Self {
            memory,
            len: 0,
            descriptor: file.map(Descriptor::new).transpose()?,
            location: None,
        })
    }

    pub(crate) fn memory(&self) -> &MemoryHandle {
        &self.memory
    }

    /// Returns the whole range. Only the first [`len`](Self::len) bytes may be accessed.
    #[inline(always)]
    pub(crate) fn words(&self) -> &[AtomicU64] {
        self.memory.words()
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn capacity(&self) -> usize {
        self.memory.bytes()
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let words = self.words()[..self.len / WORD_BYTES].iter();
        words.map(|word| word.load(Relaxed).to_le_bytes()).collect::<Vec<_>>().into_flattened()
    }

    pub(crate) fn set_path(&mut self, path: &Path) {
        self.location = Some(Location { path: path.to_owned(), root: id_at("/").ok() });
    }

    /// Returns the file. If the program has closed the library's descriptor, reopens the file by
    /// its path.
    pub(crate) fn file(&mut self) -> io::Result<&File> {
        let missing = |reason| io::Error::new(io::ErrorKind::NotFound, reason);
        let descriptor = self
            .descriptor
            .as_mut()
            .ok_or_else(|| missing("the inspector is in private memory"))?;
        if let (None, Some(location)) = (descriptor.get(), &self.location) {
            descriptor.recover(file::open_to_write(&location.path)?);
        }
        descriptor.get().ok_or_else(|| missing("the program has closed the inspector's descriptor"))
    }

    pub(crate) fn open_read_only(&mut self) -> io::Result<File> {
        let path = self.location.as_ref().map(|location| location.path.clone());
        file::reopen(self.file()?, path.as_deref())
    }

    /// Returns whether readers can still find the file. If the process can no longer check the
    /// path, after a `chroot` or after dropping privileges, the answer is yes unless the file is
    /// known to be deleted.
    pub(crate) fn is_in_place(&self) -> bool {
        let Some(descriptor) = &self.descriptor else { return false };
        let Some(location) = &self.location else { return descriptor.get().is_some() };
        let is_out_of_sight = match id_at(&location.path) {
            Ok(id) if id == descriptor.id() => return true,
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => true,
            _ => id_at("/").ok() != location.root,
        };
        let metadata = descriptor.get().and_then(|file| file.metadata().ok());
        is_out_of_sight && !metadata.is_some_and(|metadata| file::is_deleted(&metadata))
    }

    /// Allocates storage for the first `len` bytes.
    pub(crate) fn grow(&mut self, len: usize) -> io::Result<()> {
        assert!(self.len <= len && len <= self.capacity());
        if self.descriptor.is_some() {
            let memory = self.memory.clone();
            let range = self.len..len;
            memory.extend(self.file()?, range)?;
        }
        self.len = len;
        Ok(())
    }

    /// Maps the memory a second time. That mapping still shows the old contents after
    /// [`move_to`](Self::move_to).
    pub(crate) fn alias(&self) -> io::Result<Memory> {
        self.memory.alias(self.descriptor.as_ref().and_then(Descriptor::get))
    }

    /// Remaps the address range onto `file`, which must have the same length.
    pub(crate) fn move_to(&mut self, file: File) -> io::Result<()> {
        let descriptor = Descriptor::new(file)?;
        self.memory.replace(Some(descriptor.get().ok_or(io::ErrorKind::NotFound)?))?;
        (self.descriptor, self.location) = (Some(descriptor), None);
        Ok(())
    }

    /// Detaches the child of a fork from its parent's memory and file, and puts `copy` in their
    /// place. Returns whether the contents were kept. If not, the range reads as zeros.
    pub(crate) fn disown(&mut self, copy: Option<Memory>) -> bool {
        (self.descriptor, self.location) = (None, None);
        let is_kept =
            IS_COPIED_BY_FORK || copy.is_some_and(|copy| self.memory.adopt(copy, self.len).is_ok());
        if !is_kept {
            // Nothing better is left to try if this fails.
            let _ = self.memory.replace(None);
        }
        is_kept
    }
}
