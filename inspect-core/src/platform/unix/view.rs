//! [`View`], a reader's mapping of another process's file, and the SIGBUS handler that protects it.
//!
//! `read` would be simpler, but the kernel does not promise to copy a word in one piece. A mapping
//! gives atomic loads, at the price of SIGBUS if the file shrinks. The handler here turns that
//! fault into an error, and passes every other one to the handler that was there before.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::fs::File;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, Ordering, compiler_fence};
use std::{io, mem, ptr};

use rustix::mm::{self, MapFlags, ProtFlags};

use crate::format::WORD_BYTES;

thread_local! {
    /// The address and length of the view that this thread is reading, until it faults.
    static GUARDED: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
}

static PREVIOUS_HANDLER: AtomicPtr<libc::sigaction> = AtomicPtr::new(ptr::null_mut());

/// A read-only mapping, which may reach beyond the end of its file.
pub(crate) struct View {
    base: *mut c_void,
    len: usize,
}

impl View {
    pub(crate) fn new(file: &File, len: usize) -> io::Result<Self> {
        install_handler();
        // SAFETY: the kernel chooses a free range, so no existing memory is affected.
        let base =
            unsafe { mm::mmap(ptr::null_mut(), len, ProtFlags::READ, MapFlags::SHARED, file, 0) }?;
        Ok(Self { base, len })
    }

    /// Returns a word to pass to a futex call. Only the kernel may load it, since a load here could
    /// fault.
    pub(crate) fn futex_word(&self, word: usize) -> &AtomicU64 {
        assert!(word < self.len / WORD_BYTES);
        // SAFETY: the word is mapped and aligned.
        unsafe { &*self.base.cast::<AtomicU64>().add(word) }
    }

    /// Runs `read`, which may make only relaxed loads. Returns `None` if it touched a page that the
    /// file no longer has, in which case it saw zeros from then on.
    pub(crate) fn read<R>(self, read: impl FnOnce(&[AtomicU64]) -> R) -> Option<R> {
        GUARDED.set(Some((self.base.addr(), self.len)));
        compiler_fence(Ordering::SeqCst);
        // SAFETY: the range is mapped and aligned, and a load past the file's end is handled.
        let result =
            read(unsafe { std::slice::from_raw_parts(self.base.cast(), self.len / WORD_BYTES) });
        compiler_fence(Ordering::SeqCst);
        GUARDED.get().map(|_| result)
    }
}

impl Drop for View {
    fn drop(&mut self) {
        GUARDED.set(None);
        // SAFETY: the range is ours, and no borrow of it outlives `read`.
        let _ = unsafe { mm::munmap(self.base, self.len) };
    }
}

/// Installs the SIGBUS handler on first use. Threads that race here all do the work, since waiting
/// for another thread could hang the child of a fork.
fn install_handler() {
    static IS_INSTALLED: AtomicBool = AtomicBool::new(false);
    if IS_INSTALLED.load(Ordering::Acquire) {
        return;
    }
    // SAFETY: all zeros is a valid `sigaction`, and `on_bus_error` has the SA_SIGINFO signature.
    unsafe {
        let (mut action, mut previous) = mem::zeroed::<(libc::sigaction, libc::sigaction)>();
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, ptr::null(), &mut previous);
        // The thread that wins this exchange read `previous` before any thread installed this
        // handler.
        let previous = Box::into_raw(Box::new(previous));
        let _ = PREVIOUS_HANDLER.compare_exchange(
            ptr::null_mut(),
            previous,
            Ordering::AcqRel,
            Ordering::Acquire,
        );
        libc::sigaction(libc::SIGBUS, &action, ptr::null_mut());
    }
    IS_INSTALLED.store(true, Ordering::Release);
}

extern "C" fn on_bus_error(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `siginfo_t`.
    let address = unsafe { (*info).si_addr() }.addr();
    if let Some((base, len)) =
        GUARDED.get().filter(|(base, len)| address.wrapping_sub(*base) < *len)
    {
        let base = ptr::without_provenance_mut(base);
        let flags = MapFlags::PRIVATE | MapFlags::FIXED;
        // SAFETY: the range is this thread's view. The faulting load is retried on zeros.
        if unsafe { mm::mmap_anonymous(base, len, ProtFlags::READ, flags) }.is_ok() {
            GUARDED.set(None);
            return;
        }
    }
    type Plain = extern "C" fn(c_int);
    type WithInfo = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
    // SAFETY: the pointer is null or leaked, and a handler is called with the signature that its
    // flags declare.
    unsafe {
        let previous = PREVIOUS_HANDLER.load(Ordering::Acquire).as_ref();
        match previous.map(|action| (action.sa_sigaction, action.sa_flags)) {
            None | Some((libc::SIG_DFL | libc::SIG_IGN, _)) => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
            Some((handler, flags)) if flags & libc::SA_SIGINFO != 0 => {
                mem::transmute::<usize, WithInfo>(handler)(signal, info, context);
            }
            Some((handler, _)) => mem::transmute::<usize, Plain>(handler)(signal),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_shrinks_under_the_view_gives_none() {
        let file = tempfile::tempfile().unwrap();
        file.set_len(1 << 20).unwrap();
        let last = |words: &[AtomicU64]| words[words.len() - 1].load(Ordering::Relaxed);
        assert_eq!(View::new(&file, 1 << 20).unwrap().read(last), Some(0));
        let view = View::new(&file, 1 << 20).unwrap();
        file.set_len(0).unwrap();
        assert_eq!(view.read(last), None);
    }
}
