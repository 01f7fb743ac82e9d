//! What a walk does when it meets a wrapper: it claims it, and may enter it.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::fence;

use super::pass::{Naming, Pass};
use super::slot::Slot;
use super::walk::Purpose;
use crate::concurrency::background;
use crate::concurrency::once::ArcRef;
use crate::concurrency::visits::Visits;
use crate::format::metadata::ValueKind;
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

    /// Shows a wrapper here, and returns its anchor unless it is another inspector's.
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

    /// Shows a wrapper that has passes of its own. Returns the way into it, if it needs one now.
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
        // Either an owner that is changing it sees the anchor, or we see that owner's change.
        fence(SeqCst);
        Some(Subtree { slot: self, anchor })
    }

    /// Whether this walk enters the wrapper or the member with this anchor.
    fn is_due(&self, anchor: &Anchor) -> bool {
        match self.walk.purpose {
            _ if anchor.needs_pass() => true,
            Purpose::Change => false,
            Purpose::Refresh => true,
            Purpose::Live => anchor.has_walk_flag(WalkFlags::CHANGEABLE),
        }
    }

    /// Says that the value to come is behind this lock, which is watched from now on.
    pub(crate) fn tracked(self, tracker: &LockTracker) -> Self {
        let capture = &mut self.walk.capture;
        if let Some(number) = tracker.attach(self.writer) {
            capture.locks.push((capture.lines.len(), number));
        }
        self
    }

    /// Shows a link to another file.
    pub(crate) fn link(self, target: &str, is_inline: bool) {
        let target = self.walk.capture.add_bytes(target.as_bytes());
        self.add(Payload::Link(target, is_inline), ValueKind::Plain);
    }

    /// Says that the value to come is exported under its own name.
    #[cfg(feature = "metrics")]
    pub(crate) fn bare(mut self) -> Self {
        self.cursor.context.field_flags = self.cursor.context.field_flags.with(FieldFlags::BARE);
        self
    }

    /// Shows an empty node, whose keys will be sets of labels.
    #[cfg(feature = "metrics")]
    pub(crate) fn node_of_labels(mut self) {
        self.cursor.context.field_flags = self.cursor.context.field_flags.with(FieldFlags::LABELS);
        self.node();
    }
}

/// The inside of a wrapper that a walk has met.
pub(crate) struct Subtree<'a> {
    slot: Slot<'a>,
    anchor: ArcRef<'a, Anchor>,
}

impl Subtree<'_> {
    /// Runs the pass over the wrapper's body.
    pub(crate) fn body(&mut self, show: impl FnOnce(Slot<'_>)) {
        Pass::over(self.slot.writer, &self.anchor).run_within(self.slot.reborrow(), show);
    }

    pub(crate) fn is_first_pass(&self) -> bool {
        self.anchor.needs_pass()
    }

    pub(crate) fn holds_a_lock(&self) -> bool {
        self.slot.walk.locks > 0
    }

    /// Leaves the body as it is, since its lock is taken.
    pub(crate) fn busy(self) {
        self.slot.walk.count_busy_lock(self.slot.writer);
    }

    /// Visits one member of a collection, unless `fetch` finds that it has been removed.
    pub(crate) fn member<M>(
        &mut self,
        (visits, id): (&Visits<M>, usize),
        fetch: impl FnOnce() -> Option<Arc<M>>,
        show: impl FnOnce(MemberSlot<'_>, &M),
    ) {
        let mut slot = self.slot.reborrow();
        let collection = &*self.anchor;
        slot.cursor.context.depth += 1;
        let show = |slot: Slot<'_>, member: &M| show(MemberSlot { slot, collection }, member);
        if background::is_worker() {
            if let Some(visit) = visits.start(id, fetch) {
                slot.scoped(visit, |slot, member| show(slot, member));
            }
        } else if let Some(member) = fetch() {
            slot.through(member, |slot, member| show(slot, member));
        }
    }
}

/// The place of one member of a collection. If it is dropped unused, the member stays as it is.
pub(crate) struct MemberSlot<'a> {
    slot: Slot<'a>,
    collection: &'a Arc<Anchor>,
}

impl MemberSlot<'_> {
    /// Runs the member's pass.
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
