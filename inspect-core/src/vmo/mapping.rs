//! The writer's memory: an address range that never moves, whatever comes to lie behind it.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU64, Ordering};

use rustix::mm::{self, MapFlags, MremapFlags, ProtFlags};

use super::file;
use crate::format::WORD_BYTES;

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);

/// A shared mapping of `capacity` bytes, of which the first `len` have storage.
#[derive(Debug)]
pub(crate) struct Mapping {
    base: NonNull<AtomicU64>,
    len: usize,
    capacity: usize,
    file: Option<File>,
}

// SAFETY: the mapping is owned, and its memory is only reached through atomics.
unsafe impl Send for Mapping {}

impl Mapping {
    /// Reserves the address range, over an empty file or else over anonymous memory.
    pub(crate) fn new(file: Option<File>, capacity: usize) -> io::Result<Self> {
        // Anonymous memory is shared too, so that `replace` can keep a second view of it.
        let flags = MapFlags::SHARED | MapFlags::NORESERVE;
        // SAFETY: the kernel chooses a free range, so no existing memory is affected.
        let base = unsafe {
            match &file {
                Some(file) => mm::mmap(ptr::null_mut(), capacity, READ_WRITE, flags, file, 0),
                None => mm::mmap_anonymous(ptr::null_mut(), capacity, READ_WRITE, flags),
            }
        }?;
        let base = NonNull::new(base.cast()).ok_or(io::ErrorKind::OutOfMemory)?;
        Ok(Self { base, len: 0, capacity, file })
    }

    #[inline]
    pub(crate) fn words(&self) -> &[AtomicU64] {
        // SAFETY: the first `len` bytes are mapped, aligned and allocated while `self` lives.
        unsafe { std::slice::from_raw_parts(self.base.as_ptr(), self.len / WORD_BYTES) }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(crate) fn file(&self) -> Option<&File> {
        self.file.as_ref()
    }

    /// Gives storage to the first `len` bytes. A store to a hole could raise SIGBUS later.
    pub(crate) fn grow(&mut self, len: usize) -> io::Result<()> {
        assert!(self.len <= len && len <= self.capacity);
        if let Some(file) = &self.file {
            file::allocate(file, self.len as u64..len as u64)?;
        }
        self.len = len;
        Ok(())
    }

    /// A copy at another address, in `file` or else in anonymous memory.
    pub(crate) fn copy_to(&self, file: Option<File>) -> io::Result<Self> {
        let mut copy = Self::new(file, self.capacity)?;
        copy.grow(self.len)?;
        for (from, to) in self.words().iter().zip(copy.words()) {
            to.store(from.load(Ordering::Relaxed), Ordering::Relaxed);
        }
        Ok(copy)
    }

    /// Puts the memory of `copy` at this mapping's address, in one step, and returns the memory
    /// that was there. Pointers into the mapping stay valid throughout.
    pub(crate) fn replace(&mut self, copy: Self) -> io::Result<Self> {
        // SAFETY: an old size of zero makes a second view of a shared mapping, in a free range.
        let old = unsafe { mm::mremap(self.address(), 0, self.capacity, MremapFlags::MAYMOVE) }?;
        let base = NonNull::new(old.cast()).ok_or(io::ErrorKind::OutOfMemory)?;
        let mut old = Self { base, len: self.len, capacity: self.capacity, file: None };
        old.file = self.adopt(copy)?;
        Ok(old)
    }

    /// Moves the memory of `copy` here, and returns the file that was mapped before.
    fn adopt(&mut self, mut copy: Self) -> io::Result<Option<File>> {
        assert_eq!((copy.len, copy.capacity), (self.len, self.capacity));
        let size = self.capacity;
        // SAFETY: both ranges are ours and equally long, and the target is never left unmapped.
        unsafe {
            mm::mremap_fixed(copy.address(), size, size, MremapFlags::MAYMOVE, self.address())
        }?;
        let file = copy.file.take();
        // Its range is gone, and may already be another thread's.
        std::mem::forget(copy);
        Ok(std::mem::replace(&mut self.file, file))
    }

    /// In the child of a fork, lets go of the parent's memory and file. Returns whether the
    /// contents were kept: without a `copy`, the range reads as zeros.
    pub(crate) fn disown(&mut self, copy: Option<Self>) -> bool {
        let kept = copy.is_some_and(|copy| self.adopt(copy).is_ok());
        if !kept {
            let flags = MapFlags::PRIVATE | MapFlags::FIXED | MapFlags::NORESERVE;
            // SAFETY: the range is ours. Nothing better is left to try if this fails.
            let _ = unsafe { mm::mmap_anonymous(self.address(), self.capacity, READ_WRITE, flags) };
            self.file = None;
        }
        kept
    }

    fn address(&self) -> *mut std::ffi::c_void {
        self.base.as_ptr().cast()
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is ours, and whoever keeps a pointer into it keeps its owner alive.
        let _ = unsafe { mm::munmap(self.address(), self.capacity) };
    }
}
