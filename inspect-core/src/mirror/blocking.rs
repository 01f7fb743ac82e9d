//! Deferred reads, for types that can block and have no `try_` method: tokio's `watch` and
//! `broadcast` channels.
//!
//! Such a read must not happen while the walk holds one of the program's locks, since the thread
//! that it waits for may want that lock. So the walk clones the channel's handle, leaves a
//! placeholder line in the capture, and *defers* the read until the outermost
//! [scope](super::guards) has ended. The read's lines then replace the placeholder. If a wrapper's
//! nested pass defers a read, applying its capture is *postponed* until then too.
//!
//! Only an *explicit* pass, which the program asks for by attaching or refreshing, defers a read.
//! The program can observe a clone: it changes `receiver_count`, keeps the channel open, and may
//! become the last owner of the messages. The refresher must not cause that at arbitrary times.
//!
//! If the read is not allowed or cannot be deferred, the placeholder stays, and the tree keeps the
//! last value with its age.

#![allow(unsafe_code)]
#![cfg_attr(not(feature = "tokio"), allow(dead_code))]

use std::cell::Cell;
use std::mem::{replace, swap, take};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;

use super::cursor::Fact;
use super::deferred_drop::DeferredDrop;
use super::slot::Slot;
use super::walk::{Blocks, DeferredRead, Walk};
use crate::format::metadata::ValueKind;
use crate::platform::steady;
use crate::writer::diff::capture::{Line, Payload};
use crate::writer::locking::Writer;
use crate::writer::names::entry_name::FieldFlags;

thread_local! {
    static NON_BLOCKING: Cell<usize> = const { Cell::new(0) };
}

/// A guard that forbids blocking reads in this thread's passes. Code that may be holding one of the
/// program's locks, such as an edit of a `Shared`, keeps one alive.
pub(crate) struct NonBlocking(());

impl NonBlocking {
    #[inline]
    pub(crate) fn new() -> Self {
        NON_BLOCKING.set(NON_BLOCKING.get() + 1);
        Self(())
    }

    #[inline]
    pub(super) fn is_in_force() -> bool {
        NON_BLOCKING.get() > 0
    }
}

impl Drop for NonBlocking {
    #[inline]
    fn drop(&mut self) {
        NON_BLOCKING.set(NON_BLOCKING.get() - 1);
    }
}

impl Slot<'_> {
    /// Calls `read`, which may block, as soon as the walk holds no lock. Cloning `handle`
    /// must not block.
    ///
    /// The handle must be part of the value that this slot was given, and `read` must borrow nothing.
    pub(super) fn blocking<H: Clone>(
        self,
        blocks: Blocks,
        handle: &H,
        read: impl FnOnce(Slot<'_>, &H),
    ) {
        let can_defer = self.is_explicit() && self.cursor.context.is(Fact::CanDeferRead);
        if self.walk.locks == 0 || !can_defer {
            return self.blocking_in_place(blocks, |slot| read(slot, handle));
        }
        let handle = handle.clone();
        let writer = Arc::clone(self.writer);
        let mut cursor = self.cursor;
        cursor.context.set(Fact::CanDeferDrop, false);
        cursor.context.set(Fact::InDeferredRead, true);
        let ancestors = self.walk.ancestors[self.walk.first_ancestor..].to_vec();
        let read: Box<dyn FnOnce(&mut Walk) + '_> = Box::new(move |walk| {
            walk.ancestors.extend(ancestors);
            // The clone may have become the last owner of the channel.
            Slot { walk, writer: &writer, cursor }.through(handle, |slot, handle| {
                slot.blocking_in_place(blocks, |slot| read(slot, handle));
            });
        });
        // SAFETY: `CanDeferRead` is set, so the handle's lifetimes outlast the outermost scope, whose end
        // calls or drops the read on this thread.
        let read = unsafe {
            DeferredDrop::from_box(std::mem::transmute::<
                Box<dyn FnOnce(&mut Walk) + '_>,
                Box<dyn FnOnce(&mut Walk)>,
            >(read))
        };
        self.walk.deferred_reads.push(DeferredRead { line: self.walk.capture.lines.len(), read });
        self.not_read();
    }

    /// Calls `read` now, if the walk holds no lock and the pass may block. Otherwise the
    /// tree keeps its last value.
    pub(super) fn blocking_in_place(self, blocks: Blocks, read: impl FnOnce(Slot<'_>)) {
        // User code may hold a lock of its own. In an explicit pass, the program answers for that.
        let may_hold_lock = self.walk.locks > 0
            || (self.cursor.context.is(Fact::UnderUserCode) && !self.is_explicit());
        if may_hold_lock || blocks > self.walk.may_block {
            return self.not_read();
        }
        self.walk.blocked_since.get_or_insert_with(steady::now);
        self.sampled().or_absent(read);
    }

    fn is_explicit(&self) -> bool {
        self.walk.may_block == Blocks::OtherThreads
    }

    /// Adds a placeholder line, which leaves the tree's last value in place.
    pub(super) fn not_read(self) {
        self.sampled().add(Payload::NotRead, ValueKind::Plain);
    }
}

impl Walk {
    /// Runs all deferred reads, and applies the postponed passes. Called when the outermost scope
    /// has ended. Returns the first panic of any read.
    #[cold]
    pub(super) fn finish_deferred(&mut self, writer: &Writer) -> thread::Result<()> {
        let own = take(&mut self.deferred_reads);
        let mut outcome = Ok(());
        for mut pass in take(&mut self.postponed) {
            swap(&mut self.capture, &mut pass.capture);
            let budget = replace(&mut self.budget, pass.budget);
            outcome = outcome.and(self.splice(pass.deferred_reads));
            self.note_time();
            writer.apply(&pass.target.map(|anchor| anchor), &mut self.capture, false);
            (self.capture, self.budget) = (pass.capture, budget);
        }
        outcome.and(self.splice(own))
    }

    /// Replaces each read's placeholder with what the read shows.
    fn splice(&mut self, reads: Vec<DeferredRead>) -> thread::Result<()> {
        let Some(first) = reads.first().map(|read| read.line) else { return Ok(()) };
        let lines = self.capture.lines.split_off(first);
        let first_moved = self.capture.metadata.partition_point(|it| it.line < first);
        let mut metadata = self.capture.metadata.split_off(first_moved).into_iter().peekable();
        let mut reads = reads.into_iter().peekable();
        let mut outcome = Ok(());
        for (old_position, line) in (first..).zip(lines) {
            while let Some(moved) = metadata.next_if(|it| it.line == old_position) {
                self.capture.add_metadata(moved.kind, moved.value);
            }
            match reads.next_if(|read| read.line == old_position) {
                Some(read) => outcome = outcome.and(self.read_in_place_of(line, read)),
                None => self.capture.lines.push(line),
            }
        }
        outcome
    }

    /// Runs one read and appends its lines. If it panics, appends the placeholder instead.
    fn read_in_place_of(&mut self, placeholder: Line, read: DeferredRead) -> thread::Result<()> {
        let before = self.checkpoint();
        let outer_ancestor = replace(&mut self.first_ancestor, self.ancestors.len());
        let outcome = catch_unwind(AssertUnwindSafe(|| read.read.into_box()(self)));
        self.ancestors.truncate(replace(&mut self.first_ancestor, outer_ancestor));
        if outcome.is_err() {
            self.rewind(before);
            self.capture.lines.push(placeholder);
        } else if placeholder.info.field_flags.has(FieldFlags::LABELLED) {
            self.mark_as_labels(before.lines);
        }
        outcome
    }
}
