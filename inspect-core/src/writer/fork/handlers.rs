//! The `pthread_atfork` handlers, which give the child its own copy of every tree.
//!
//! Numeric wrappers store through raw pointers, so the only way to keep a child out of its parent's
//! file is to replace the memory behind those pointers. The copy is taken before the fork, under the
//! writer lock. A copy-on-write mapping of the file would not do: it would go on showing the parent's
//! changes, including the final drops. Other threads do not wait for the lock meanwhile, but post their
//! changes to the writer's [mailbox](super::mailbox).

#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::Release;
use std::sync::{Arc, MutexGuard, PoisonError};

use super::registry::WriterRegistry;
use crate::concurrency::background;
use crate::concurrency::fork_generation;
use crate::concurrency::thread_index;
use crate::concurrency::threads::this_thread;
use crate::concurrency::turn;
use crate::platform::clock::Backoff;
use crate::platform::hooks::{self, at_load};
use crate::platform::memory::{IS_COPIED_BY_FORK, Memory};
use crate::platform::types::copy_words;
use crate::writer::locking::{State, Writer};

/// How many mailbox slots get preallocated buffers, enough to post a small change without allocating.
const PREALLOCATED_CAPTURES: usize = 64;

at_load!(hooks::around_every_fork(before_fork, in_parent, in_child));

/// The locks that the forking thread holds across the fork.
struct Pause {
    writers: Vec<PausedWriter>,
    _registry: WriterRegistry,
}

/// A locked writer, and the copy of its memory that the child will use.
struct PausedWriter {
    // Declared before `writer`, which it borrows, so that it is dropped first.
    state: MutexGuard<'static, State>,
    copy: Option<Memory>,
    writer: Arc<Writer>,
}

/// Carries the [`Pause`] from before the fork to after it. A thread-local would not do, since a thread
/// may fork after its thread-locals have been destroyed.
struct PauseCell(UnsafeCell<Option<Pause>>);

// SAFETY: only the thread that holds the registry's lock touches it.
unsafe impl Sync for PauseCell {}

static PAUSE: PauseCell = PauseCell(UnsafeCell::new(None));

extern "C" fn before_fork() {
    background::before_fork();
    let registry = WriterRegistry::lock();
    let prefaulted: Vec<_> =
        registry.writers().map(|writer| (prefault_copy(&writer), writer)).collect();
    let writers = prefaulted.into_iter().map(|(copy, writer)| pause(writer, copy)).collect();
    // SAFETY: this thread holds the registry's lock.
    unsafe { *PAUSE.0.get() = Some(Pause { writers, _registry: registry }) };
}

/// Makes a first copy of the writer's memory without the lock. Most of a copy's time goes on page
/// faults, so this shortens the real copy, which is made under the lock.
///
/// Returns `None` if the fork itself copies the memory on this platform, or if memory ran out.
fn prefault_copy(writer: &Writer) -> Option<Memory> {
    if IS_COPIED_BY_FORK {
        return None;
    }
    let memory = &writer.stats.memory;
    let copy = Memory::new(None, memory.bytes()).ok()?;
    copy_words(memory.words(), copy.words(), writer.size_bytes().min(memory.bytes()));
    Some(copy)
}

/// Opens the writer's mailbox, takes its lock between chunked updates, and brings `copy` up to date.
fn pause(writer: Arc<Writer>, copy: Option<Memory>) -> PausedWriter {
    writer.mailbox.open(|number, capture| capture.resize_buffers(number < PREALLOCATED_CAPTURES));
    // SAFETY: the guard is stored beside the `Arc` that it borrows from, and is dropped first.
    let lock = &unsafe { &*Arc::as_ptr(&writer) }.state;
    let mut backoff = Backoff::default();
    let state = loop {
        match lock.lock().unwrap_or_else(PoisonError::into_inner) {
            state if state.chunked_update.is_none() => break state,
            state => drop(state),
        }
        backoff.pause();
    };
    writer.is_paused.store(true, Release);
    if let Some(copy) = &copy {
        copy_words(writer.stats.memory.words(), copy.words(), state.tree.heap.pages.mapping.len());
    }
    PausedWriter { state, copy, writer }
}

/// Applies the posted changes and unlocks every writer. The child first switches to its own copies.
fn resume(is_child: bool) {
    // SAFETY: this thread still holds the registry's lock, which it took before the fork.
    let Some(mut pause) = (unsafe { (*PAUSE.0.get()).take() }) else { return };
    for mut paused in pause.writers.drain(..) {
        let PausedWriter { state, copy, writer } = &mut paused;
        if is_child {
            writer.waiting.store(0, Release);
            writer.chunked_update_waiters.store(0, Release);
            state.is_disabled |= !state.tree.heap.pages.mapping.disown(copy.take());
            writer.paths.push(None);
            // A thread that does not exist in the child may have made the generation odd without
            // posting its transaction. Beginning a write here makes `finish` end it.
            state.tree.heap.pages.begin_write();
        }
        writer.is_paused.store(false, Release);
        writer.mailbox.close(|change, capture| state.apply_change(change, capture));
        state.transactions.retain(|&thread| !is_child || thread == this_thread());
        state.finish();
    }
    background::after_fork(is_child);
}

extern "C" fn in_parent() {
    resume(false);
}

extern "C" fn in_child() {
    fork_generation::advance();
    turn::forget_other_threads();
    thread_index::forget_other_threads();
    resume(true);
}
