//! A descriptor that is kept for the life of the program, which may close it behind our back.
//!
//! A daemon closes all of its descriptors, and the next file that it opens gets our number. So the
//! number is checked before each use: it must lead to the same file, at an offset that we chose.
//! The offset tells our own descriptor from one that the program has since opened on that file.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, RawFd};

use super::file::{FileId, take_liveness_lock};

/// Past the end of any file of ours. We never use the offset to read or write.
const SIGNATURE_OFFSET: u64 = 0x494e_5350;

/// A daemon that has closed its standard descriptors still writes to those numbers.
const FIRST_FREE: RawFd = 3;

#[derive(Debug)]
pub(crate) struct Descriptor {
    file: ManuallyDrop<File>,
    id: FileId,
}

impl Descriptor {
    pub(crate) fn new(mut file: File) -> io::Result<Self> {
        if file.as_raw_fd() < FIRST_FREE {
            file = rustix::io::fcntl_dupfd_cloexec(&file, FIRST_FREE)?.into();
        }
        file.seek(SeekFrom::Start(SIGNATURE_OFFSET))?;
        Ok(Self { id: FileId::of(&file.metadata()?), file: ManuallyDrop::new(file) })
    }

    pub(crate) fn id(&self) -> FileId {
        self.id
    }

    /// The file, unless the program has closed it.
    pub(crate) fn get(&self) -> Option<&File> {
        let mut file = &*self.file;
        let is_ours = file.metadata().is_ok_and(|metadata| FileId::of(&metadata) == self.id)
            && file.stream_position().is_ok_and(|offset| offset == SIGNATURE_OFFSET);
        is_ours.then_some(file)
    }

    /// Takes `file` in place of a descriptor that the program has closed, if it is the same file.
    pub(crate) fn recover(&mut self, file: File) {
        if let Some(new) = Self::new(file).ok().filter(|new| new.id == self.id) {
            // Where the mapping does not keep the lock, it went with the old descriptor.
            let _ = take_liveness_lock(&new.file);
            // The new one may have the old number, which must then not be closed.
            std::mem::forget(std::mem::replace(self, new));
        }
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        if self.get().is_some() {
            // SAFETY: the file is not used again.
            unsafe { ManuallyDrop::drop(&mut self.file) };
        }
    }
}
