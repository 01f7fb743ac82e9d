//! Makes a lack of memory a failure like any other, where Rust would abort, and keeps the heap small.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::console::Status;

/// The system's allocator, but it ends the command with a message and exit code 2 when memory runs out.
pub struct ExitOnFailure;

// SAFETY: the system's allocator does the work.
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

/// For a command that reads again and again. glibc would otherwise keep what each read has freed.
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

#[cold]
fn fail() -> ! {
    static IS_FAILING: AtomicBool = AtomicBool::new(false);
    if !IS_FAILING.swap(true, Relaxed)
        && ratatui::crossterm::terminal::is_raw_mode_enabled().unwrap_or(false)
    {
        let _ = ratatui::try_restore();
    }
    let _ = rustix::io::write(std::io::stderr(), b"inspect: error: out of memory\n");
    signal_hook::low_level::exit(Status::Failure as i32)
}
