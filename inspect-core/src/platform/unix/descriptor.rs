//! [`Descriptor`], a long-lived file descriptor that detects when the program has closed it.
//!
//! A daemon closes all of its descriptors, and the next file that it opens may reuse the library's
//! number. So the number is checked before each use: it must refer to the same file, at a signature
//! offset. The offset distinguishes the library's descriptor from one that the program has since
//! opened on the same file.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, RawFd};

use super::file::{FileId, take_liveness_lock};

/// An offset past the end of any Inspect file. The library never reads or writes at the
/// descriptor's offset.
const SIGNATURE_OFFSET: u64 = 0x494e_5350;

/// The lowest number to use. A daemon that has closed its standard streams may still write to 0, 1
/// and 2.
const FIRST_FREE: RawFd = 3;

/// An open file that is used and closed only while its descriptor is still the library's own.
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

    /// Returns the file, unless the program has closed the descriptor.
    pub(crate) fn get(&self) -> Option<&File> {
        let mut file = &*self.file;
        let is_ours = file.metadata().is_ok_and(|metadata| FileId::of(&metadata) == self.id)
            && file.stream_position().is_ok_and(|offset| offset == SIGNATURE_OFFSET);
        is_ours.then_some(file)
    }

    /// Replaces a descriptor that the program has closed with `file`, if that is the same file.
    pub(crate) fn recover(&mut self, file: File) {
        if let Some(new) = Self::new(file).ok().filter(|new| new.id == self.id) {
            // On systems where a mapping does not keep the lock, closing the descriptor released
            // it.
            let _ = take_liveness_lock(&new.file);
            // The new descriptor may have the old one's number, so the old one must not be closed.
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
