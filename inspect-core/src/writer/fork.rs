//! Gives the child of a `fork` its own copy of every mapping.
//!
//! Wrappers write through raw pointers, so nothing short of replacing the memory behind them keeps
//! a child out of its parent's file. The copy is taken before the fork, under the writer lock: a
//! private mapping of the file would go on showing the parent's changes, up to its final drops.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::io;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::{State, Writer};
use crate::vmo::{Mapping, os};

struct Registry {
    writers: Vec<Weak<Writer>>,
    has_handlers: bool,
}

static REGISTRY: Mutex<Registry> =
    Mutex::new(Registry { writers: Vec::new(), has_handlers: false });
static FORKS: AtomicU32 = AtomicU32::new(0);

thread_local! {
    static PAUSE: Cell<Option<Pause>> = const { Cell::new(None) };
}

/// The locks that the forking thread holds across the fork.
struct Pause {
    writers: Vec<PausedWriter>,
    _registry: MutexGuard<'static, Registry>,
}

struct PausedWriter {
    // Declared before `writer`, which it borrows, so that it is dropped first.
    state: MutexGuard<'static, State>,
    copy: Option<Mapping>,
    writer: Arc<Writer>,
}

/// How many forks lie between this process and the first that had an inspector.
#[inline]
pub(crate) fn epoch() -> u32 {
    FORKS.load(Ordering::Relaxed)
}

fn lock_registry() -> MutexGuard<'static, Registry> {
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Makes a writer while no fork can happen, so that no child inherits a file it does not know of.
pub(super) fn register(create: impl FnOnce() -> io::Result<Writer>) -> io::Result<Arc<Writer>> {
    let mut registry = lock_registry();
    if !registry.has_handlers {
        os::at_fork(before_fork, in_parent, in_child)?;
        registry.has_handlers = true;
    }
    let writer = Arc::new(create()?);
    registry.writers.retain(|writer| writer.strong_count() > 0);
    registry.writers.push(Arc::downgrade(&writer));
    Ok(writer)
}

extern "C" fn before_fork() {
    let registry = lock_registry();
    let pause = |writer: Arc<Writer>| {
        // SAFETY: the guard is stored beside the `Arc` that it borrows from, and is dropped first.
        let state = unsafe { &*Arc::as_ptr(&writer) }.lock_state();
        let copy = state.tree.heap.pages.mapping.copy_to(None).ok();
        PausedWriter { state, copy, writer }
    };
    let writers = registry.writers.iter().filter_map(Weak::upgrade).map(pause).collect();
    let _ = PAUSE.try_with(|pause| pause.set(Some(Pause { writers, _registry: registry })));
}

extern "C" fn in_parent() {
    drop(PAUSE.try_with(Cell::take));
}

extern "C" fn in_child() {
    FORKS.fetch_add(1, Ordering::Relaxed);
    let Ok(Some(mut pause)) = PAUSE.try_with(Cell::take) else { return };
    for PausedWriter { state, copy, writer } in &mut pause.writers {
        if !state.tree.heap.pages.mapping.disown(copy.take()) {
            state.tree.heap.mark_lost();
        }
        state.transaction.forget_other_threads();
        state.finish();
        writer.paths.push(None);
    }
}
