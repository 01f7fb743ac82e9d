//! An address range that never moves, whatever comes to lie behind it.

#![allow(unsafe_code)]

use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rustix::mm::{self, MapFlags, MremapFlags, ProtFlags};

use crate::format::WORD_BYTES;

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);
/// Anonymous memory is shared too, so that [`Memory::alias`] can make a second view of it.
const SHARED: MapFlags = MapFlags::SHARED.union(MapFlags::NORESERVE);

/// A mapping of a file, or of anonymous memory. Touching a word past the file's end is a SIGBUS.
#[derive(Debug)]
pub(crate) struct Memory {
    base: NonNull<AtomicU64>,
    bytes: usize,
}

// SAFETY: the mapping is owned, and its memory is only reached through atomics.
unsafe impl Send for Memory {}
// SAFETY: as above.
unsafe impl Sync for Memory {}

impl Memory {
    pub(crate) fn new(file: Option<&File>, bytes: usize) -> io::Result<Self> {
        // SAFETY: the kernel chooses a free range, so no existing memory is affected.
        Self::at(unsafe { map(ptr::null_mut(), bytes, SHARED, file) }?, bytes)
    }

    /// Zeroed memory that the child of a fork gets a copy of. No allocator is involved.
    pub(crate) fn private(bytes: usize) -> io::Result<Self> {
        // SAFETY: as above.
        Self::at(unsafe { map(ptr::null_mut(), bytes, MapFlags::PRIVATE, None) }?, bytes)
    }

    fn at(base: *mut c_void, bytes: usize) -> io::Result<Self> {
        Ok(Self { base: NonNull::new(base.cast()).ok_or(io::ErrorKind::OutOfMemory)?, bytes })
    }

    #[inline(always)]
    pub(crate) fn words(&self) -> &[AtomicU64] {
        // SAFETY: the range is mapped and aligned while `self` lives.
        unsafe { std::slice::from_raw_parts(self.base.as_ptr(), self.bytes / WORD_BYTES) }
    }

    /// Copies the first `bytes` of `source`.
    pub(crate) fn copy_from(&self, source: &Self, bytes: usize) {
        for (to, from) in self.words().iter().zip(&source.words()[..bytes / WORD_BYTES]) {
            to.store(from.load(Relaxed), Relaxed);
        }
    }

    /// A second view of the same memory, which is that of `file` if there is one.
    pub(crate) fn alias(&self, file: Option<&File>) -> io::Result<Self> {
        if file.is_some() {
            return Self::new(file, self.bytes);
        }
        // SAFETY: an old size of zero makes a second view of a shared mapping, in a free range.
        // Emulators refuse it.
        let view = unsafe { mm::mremap(self.address(), 0, self.bytes, MremapFlags::MAYMOVE) }?;
        Self::at(view, self.bytes)
    }

    /// Puts `file`, or else zeros, behind the range, in one step. Pointers into it stay valid.
    pub(crate) fn replace(&self, file: Option<&File>) -> io::Result<()> {
        // SAFETY: the range is ours, and is never left unmapped.
        unsafe { map(self.address(), self.bytes, SHARED | MapFlags::FIXED, file) }.map(drop)
    }

    /// Puts the anonymous memory of `copy`, of which `used` bytes matter, behind the range.
    /// No other thread may be running.
    pub(crate) fn adopt(&self, copy: Self, used: usize) -> io::Result<()> {
        assert_eq!(copy.bytes, self.bytes);
        let (size, flags) = (self.bytes, MremapFlags::MAYMOVE);
        // SAFETY: both ranges are ours and equally long, and the target is never left unmapped.
        if unsafe { mm::mremap_fixed(copy.address(), size, size, flags, self.address()) }.is_ok() {
            std::mem::forget(copy);
            return Ok(());
        }
        self.replace(None).map(|()| self.copy_from(&copy, used))
    }

    fn address(&self) -> *mut c_void {
        self.base.as_ptr().cast()
    }
}

/// An `Arc<Memory>` with the words' address beside it, which spares every access a load.
#[derive(Clone, Debug)]
pub(crate) struct MemoryHandle {
    words: &'static [AtomicU64],
    memory: Arc<Memory>,
}

impl MemoryHandle {
    pub(crate) fn new(memory: Memory) -> Self {
        // SAFETY: the range never moves, and is lent only for as long as a handle is borrowed.
        Self { words: unsafe { &*ptr::from_ref(memory.words()) }, memory: Arc::new(memory) }
    }

    #[inline(always)]
    pub(crate) fn words(&self) -> &[AtomicU64] {
        self.words
    }

    #[inline(always)]
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.words)
    }
}

impl Deref for MemoryHandle {
    type Target = Memory;

    fn deref(&self) -> &Memory {
        &self.memory
    }
}

/// # Safety
///
/// With `MapFlags::FIXED`, the range must be the caller's.
unsafe fn map(
    at: *mut c_void,
    bytes: usize,
    flags: MapFlags,
    file: Option<&File>,
) -> io::Result<*mut c_void> {
    // SAFETY: as the caller promises.
    Ok(unsafe {
        match file {
            Some(file) => mm::mmap(at, bytes, READ_WRITE, flags, file, 0),
            None => mm::mmap_anonymous(at, bytes, READ_WRITE, flags),
        }
    }?)
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: the range is ours, and whoever keeps a pointer into it keeps its owner alive.
        let _ = unsafe { mm::munmap(self.address(), self.bytes) };
    }
}
