//! [`Memory`] for the private-memory back end: a heap allocation of words that never moves.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;

use super::file::unsupported;

/// The child of a fork gets its own copy of heap memory.
pub(crate) const IS_COPIED_BY_FORK: bool = true;

/// Zeroed words from the system allocator. The program's global allocator is avoided, since it may
/// itself be instrumented with this library.
#[derive(Debug)]
pub(crate) struct Memory {
    base: NonNull<AtomicU64>,
    layout: Layout,
}

// SAFETY: the memory is owned, and is only reached through atomics.
unsafe impl Send for Memory {}
// SAFETY: as above.
unsafe impl Sync for Memory {}

impl Memory {
    pub(crate) fn new(file: Option<&File>, bytes: usize) -> io::Result<Self> {
        if file.is_some() { unsupported() } else { Self::private(bytes) }
    }

    /// Allocates zeroed memory. The alignment is kept small, because most systems then commit the
    /// pages only when they are touched.
    pub(crate) fn private(bytes: usize) -> io::Result<Self> {
        let layout = Layout::from_size_align(bytes.max(1), align_of::<AtomicU64>());
        let layout = layout.map_err(|_| io::ErrorKind::OutOfMemory)?;
        // SAFETY: the size is not zero.
        let base = NonNull::new(unsafe { System.alloc_zeroed(layout) }.cast());
        Ok(Self { base: base.ok_or(io::ErrorKind::OutOfMemory)?, layout })
    }

    #[inline(always)]
    pub(crate) fn words(&self) -> &[AtomicU64] {
        // SAFETY: the memory is aligned and initialised while `self` lives.
        unsafe {
            std::slice::from_raw_parts(self.base.as_ptr(), self.layout.size() / size_of::<u64>())
        }
    }

    pub(crate) fn extend(&self, _: &File, _: Range<usize>) -> io::Result<()> {
        unsupported()
    }

    pub(crate) fn flush(&self, _: usize) -> io::Result<()> {
        unsupported()
    }

    pub(crate) fn alias(&self, _: Option<&File>) -> io::Result<Self> {
        unsupported()
    }

    pub(crate) fn replace(&self, _: Option<&File>) -> io::Result<()> {
        unsupported()
    }

    pub(crate) fn adopt(&self, _: Self, _: usize) -> io::Result<()> {
        unsupported()
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: the memory was allocated with this layout, and whoever keeps a pointer into it
        // keeps its owner alive.
        unsafe { System.dealloc(self.base.as_ptr().cast(), self.layout) };
    }
}
