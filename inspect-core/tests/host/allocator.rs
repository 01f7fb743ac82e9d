//! This binary's allocator, which counts, and can call a test back.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

static IN_USE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static HOOK: Cell<Option<fn(usize)>> = const { Cell::new(None) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system's allocator does the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(IN_USE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        if let Some(hook) = HOOK.get() {
            hook(layout.size());
        }
        // SAFETY: as the caller promises.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: as the caller promises.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Bytes of the whole process's heap, beyond those in use at the start.
#[derive(Debug)]
pub struct Heap {
    pub peak: usize,
    pub left: usize,
}

pub fn heap_of(work: impl FnOnce()) -> Heap {
    let before = IN_USE.load(Relaxed);
    PEAK.store(before, Relaxed);
    work();
    Heap { peak: PEAK.load(Relaxed) - before, left: IN_USE.load(Relaxed).saturating_sub(before) }
}

/// How often this thread allocates during `work`.
pub fn allocations_of(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

/// The same, with a call of `hook` inside each allocation. It is given the size.
pub fn hooked(hook: fn(usize), work: impl FnOnce()) -> usize {
    HOOK.set(Some(hook));
    let allocations = allocations_of(work);
    HOOK.set(None);
    allocations
}
