//! [`ExitOnFailure`], the allocator that makes running out of memory an ordinary failure where Rust
//! would abort.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::console::Status;

/// Wraps the system allocator, and exits with a message and code 2 when an allocation fails.
pub struct ExitOnFailure;

// SAFETY: every method forwards to the system allocator.
unsafe impl GlobalAlloc for ExitOnFailure {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        or_fail(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        or_fail(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as the caller promises.
        or_fail(unsafe { System.realloc(pointer, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as the caller promises.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Makes glibc return large freed blocks to the system, for commands that read repeatedly. By
/// default it would keep the memory that each read has freed.
pub fn return_large_blocks_to_os() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call has no preconditions.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
    }
}

#[inline]
fn or_fail(pointer: *mut u8) -> *mut u8 {
    if pointer.is_null() { fail() } else { pointer }
}

/// Restores the terminal and exits. The flag prevents recursion if restoring also runs out of
/// memory.
#[cold]
fn fail() -> ! {
    static IS_FAILING: AtomicBool = AtomicBool::new(false);
    if !IS_FAILING.swap(true, Relaxed)
        && ratatui::crossterm::terminal::is_raw_mode_enabled().unwrap_or(false)
    {
        let _ = ratatui::try_restore();
    }
    let _ = rustix::io::write(std::io::stderr(), b"inspect: error: the command ran out of memory; raise its limit, or read fewer programs at once\n");
    signal_hook::low_level::exit(Status::Failure as i32)
}
