//! How a walk handles a *wrapper*: a type that publishes its own changes, such as a `Counter`.
//!
//! The walk does not copy a wrapper's value. It records a *claim*, which refers to the wrapper's
//! anchor. Some wrappers, such as `Shared` and the collections, have a subtree (their *body*) with
//! passes of its own. If that needs publishing, the walk enters it through a [`Subtree`].

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::fence;

use super::pass::{Naming, Pass};
use super::slot::Slot;
use super::walk::Purpose;
use crate::concurrency::once::ArcRef;
use crate::concurrency::visits::Visits;
use crate::format::metadata::{ValueKind, ValueMetadata};
use crate::writer::binding::Binding;
use crate::writer::diff::capture::Payload;
use crate::writer::locking::Writer;
use crate::writer::locks::tracker::LockTracker;
#[cfg(feature = "metrics")]
use crate::writer::names::entry_name::FieldFlags;
use crate::writer::tree::anchor::{Anchor, WalkFlags, Wrapper};

const OTHER_INSPECTOR: &str = "<live in another inspector>";

impl<'a> Slot<'a> {
    pub(crate) fn writer(&self) -> &'a Arc<Writer> {
        self.writer
    }

    /// Claims a wrapper for this slot, and returns its anchor, which `create` makes on the first
    /// claim. If the wrapper belongs to another inspector, shows a marker and returns `None`.
    #[inline]
    pub(crate) fn claim<'b, A>(
        self,
        binding: &'b Binding<A>,
        value_kind: ValueKind,
        create: impl FnOnce() -> Arc<A>,
    ) -> Option<ArcRef<'b, A>>
    where
        Arc<A>: Into<Wrapper>,
    {
        let anchor = binding.bind(self.writer, create);
        match &anchor {
            Some(anchor) => self.walk.add_claim(self.cursor, Arc::clone(anchor).into(), value_kind),
            None => self.string(OTHER_INSPECTOR),
        }
        anchor
    }

    /// Claims a wrapper that has a body. Returns a [`Subtree`] if the body needs a pass and this
    /// walk has not entered it yet.
    pub(crate) fn claim_body(
        mut self,
        binding: &'a Binding<Anchor>,
        value_kind: ValueKind,
    ) -> Option<Subtree<'a>> {
        let anchor = self.reborrow().claim(binding, value_kind, Arc::default)?;
        self.walk.capture.walk_flags.add(WalkFlags::BODY);
        if !self.is_due(&anchor) || !self.walk.entered.insert(Arc::as_ptr(&anchor).addr()) {
            return None;
        }
        anchor.depth.store(self.cursor.context.depth as u8, Relaxed);
        // Either an owner that is changing the wrapper sees the anchor, or this walk sees the
        // change.
        fence(SeqCst);
        Some(Subtree { slot: self, anchor })
    }

    /// Returns whether this walk should enter the wrapper or member that has this anchor.
    fn is_due(&self, anchor: &Anchor) -> bool {
        match self.walk.purpose {
            _ if anchor.needs_pass() => true,
            Purpose::Change => false,
            Purpose::Refresh => true,
            Purpose::Live => anchor.has_walk_flag(WalkFlags::CHANGEABLE),
        }
    }

    /// Records that this slot's value is behind an instrumented lock, and starts tracking the lock.
    pub(crate) fn tracked(self, tracker: &LockTracker) -> Self {
        if let Some(number) = tracker.attach(self.writer) {
            self.walk.capture.add_metadata(ValueMetadata::Lock, number);
        }
        self
    }

    /// Shows a link to another file.
    pub(crate) fn link(self, target: &str, is_inline: bool) {
        let target = self.walk.capture.add_bytes(target.as_bytes());
        self.add(Payload::Link(target, is_inline), ValueKind::Plain);
    }

    /// Marks this slot's value to be exported under its own name, with no prefix.
    #[cfg(feature = "metrics")]
    pub(crate) fn unprefixed(mut self) -> Self {
        self.cursor.context.field_flags = self.cursor.context.field_flags.with(FieldFlags::BARE);
        self
    }

    /// Shows an empty node whose children's keys will be label sets.
    #[cfg(feature = "metrics")]
    pub(crate) fn node_of_labels(mut self) {
        self.cursor.context.field_flags = self.cursor.context.field_flags.with(FieldFlags::LABELS);
        self.node();
    }
}

/// Access to the body of a wrapper that a walk has claimed.
pub(crate) struct Subtree<'a> {
    slot: Slot<'a>,
    anchor: ArcRef<'a, Anchor>,
}

impl Subtree<'_> {
    /// Runs the pass over the wrapper's body.
    pub(crate) fn body(&mut self, show: impl FnOnce(Slot<'_>)) {
        Pass::over(self.slot.writer, &self.anchor).run_within(self.slot.reborrow(), show);
    }

    /// Returns whether the body has never been published, or is known to be stale.
    pub(crate) fn is_first_pass(&self) -> bool {
        self.anchor.needs_pass()
    }

    /// Returns whether the walk holds one of the program's locks.
    pub(crate) fn holds_a_lock(&self) -> bool {
        self.slot.walk.locks > 0
    }

    /// Leaves the body unchanged because its lock is held, and counts that.
    pub(crate) fn busy(self) {
        self.slot.walk.count_busy_lock(self.slot.writer);
    }

    /// Calls `show` for one member of a collection, unless `fetch` finds that it has been removed.
    /// The pass goes through `visits`, so that it never drops the member.
    pub(crate) fn member<M>(
        &mut self,
        (visits, id): (&Visits<M>, usize),
        fetch: impl FnOnce() -> Option<Arc<M>>,
        show: impl FnOnce(MemberSlot<'_>, &M),
    ) {
        let mut slot = self.slot.reborrow();
        let collection = &*self.anchor;
        slot.cursor.context.depth += 1;
        if let Some(visit) = visits.start(id, fetch) {
            slot.scoped(visit, |slot, member| show(MemberSlot { slot, collection }, member));
        }
    }
}

/// The slot for one member of a collection. If it is dropped unused, the member stays as it is in
/// the tree.
pub(crate) struct MemberSlot<'a> {
    slot: Slot<'a>,
    collection: &'a Arc<Anchor>,
}

impl MemberSlot<'_> {
    /// Runs the member's pass, unless this is a live pass and the member cannot have changed.
    pub(crate) fn show(self, anchor: &Arc<Anchor>, name: Naming<'_>, show: impl FnOnce(Slot<'_>)) {
        if self.slot.walk.purpose == Purpose::Live && !self.slot.is_due(anchor) {
            return;
        }
        let pass = Pass::over(self.slot.writer, anchor);
        let pass = if anchor.needs_pass() {
            pass.under(self.collection, name)
        } else {
            pass.without_key()
        };
        pass.run_within(self.slot, show);
    }
}
