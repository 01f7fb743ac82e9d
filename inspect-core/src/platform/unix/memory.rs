//! [`Memory`] for the Unix back end: an `mmap`ed address range that never moves, even when the file
//! behind it grows or is replaced.

#![allow(unsafe_code)]

use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicU64;

use rustix::mm::{self, MapFlags, MsyncFlags, ProtFlags};

use super::file;
use super::system::{self, MAPS_AHEAD, SHARED};
use crate::format::WORD_BYTES;
use crate::platform::types::copy_words;

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);
/// Whether the child of a fork automatically gets its own copy of a [`Memory::new`]. It does not,
/// because even anonymous memory is mapped as shared, so that [`Memory::alias`] can map it again.
pub(crate) const IS_COPIED_BY_FORK: bool = false;

/// A mapping of a file, or of anonymous memory. Accessing a word past the file's end raises SIGBUS.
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
    /// Reserves `bytes` of address space, shared with `file` if there is one.
    pub(crate) fn new(file: Option<&File>, bytes: usize) -> io::Result<Self> {
        let at_once = if MAPS_AHEAD { file } else { None };
        // SAFETY: the kernel chooses a free range, so no existing memory is affected.
        let memory =
            Self::at(unsafe { map(ptr::null_mut(), bytes, SHARED, at_once.zip(Some(0))) }?, bytes)?;
        if file.is_some() && !MAPS_AHEAD {
            memory.replace(file)?;
        }
        Ok(memory)
    }

    /// Allocates storage for `range` of the mapped `file`, and makes it accessible. A store to a
    /// hole could raise SIGBUS later.
    pub(crate) fn extend(&self, file: &File, range: Range<usize>) -> io::Result<()> {
        file::allocate(file, range.clone())?;
        if MAPS_AHEAD { Ok(()) } else { self.map_part(file, range) }
    }

    /// Maps `range` of `file` over the same range of this memory.
    fn map_part(&self, file: &File, range: Range<usize>) -> io::Result<()> {
        // Round up to whole pages, as a kernel would. An emulator refuses a partial page.
        let [start, end] = [range.start, range.end]
            .map(|at| at.next_multiple_of(system::growth_unit()).min(self.bytes));
        if start < end {
            // SAFETY: the part is ours, and is never left unmapped.
            unsafe {
                map(
                    self.address().add(start),
                    end - start,
                    SHARED | MapFlags::FIXED,
                    Some((file, start)),
                )
            }?;
        }
        Ok(())
    }

    /// Makes the first `bytes` bytes of the mapping visible to `read` calls on the file.
    pub(crate) fn flush(&self, bytes: usize) -> io::Result<()> {
        if !MAPS_AHEAD {
            // SAFETY: the range is mapped, and its contents stay.
            unsafe { mm::msync(self.address(), bytes, MsyncFlags::SYNC) }?;
        }
        Ok(())
    }

    /// Maps zeroed memory, of which the child of a fork gets its own copy. No allocator is
    /// involved.
    pub(crate) fn private(bytes: usize) -> io::Result<Self> {
        // SAFETY: the kernel chooses a free range, so no existing memory is affected.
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

    /// Maps the same memory at a second address. `file` must be the mapped file, if there is one.
    pub(crate) fn alias(&self, file: Option<&File>) -> io::Result<Self> {
        if file.is_some() {
            return Self::new(file, self.bytes);
        }
        // SAFETY: the range is ours.
        Self::at(unsafe { system::map_again(self.address(), self.bytes) }?, self.bytes)
    }

    /// Remaps the range onto `file`, or onto zeroed memory, in one step. Pointers into it stay
    /// valid.
    pub(crate) fn replace(&self, file: Option<&File>) -> io::Result<()> {
        match file {
            Some(file) if MAPS_AHEAD => self.map_part(file, 0..self.bytes),
            Some(file) => self.map_part(file, 0..file.metadata()?.len() as usize),
            None => {
                // SAFETY: the range is ours, and is never left unmapped.
                unsafe { map(self.address(), self.bytes, SHARED | MapFlags::FIXED, None) }.map(drop)
            }
        }
    }

    /// Replaces the range's contents with the anonymous memory of `copy`, of which the first `used`
    /// bytes matter. No other thread may be running.
    pub(crate) fn adopt(&self, copy: Self, used: usize) -> io::Result<()> {
        assert_eq!(copy.bytes, self.bytes);
        // SAFETY: both ranges are ours and equally long, and the first is forgotten on success.
        if unsafe { system::move_pages(copy.address(), self.address(), self.bytes) } {
            std::mem::forget(copy);
            return Ok(());
        }
        self.replace(None)?;
        copy_words(copy.words(), self.words(), used);
        Ok(())
    }

    fn address(&self) -> *mut c_void {
        self.base.as_ptr().cast()
    }
}

/// Maps `bytes` for reading and writing, from a file at an offset or anonymously.
///
/// # Safety
///
/// With `MapFlags::FIXED`, the range must be the caller's.
unsafe fn map(
    at: *mut c_void,
    bytes: usize,
    flags: MapFlags,
    file: Option<(&File, usize)>,
) -> io::Result<*mut c_void> {
    // SAFETY: as the caller promises.
    Ok(unsafe {
        match file {
            Some((file, offset)) => mm::mmap(at, bytes, READ_WRITE, flags, file, offset as u64),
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
