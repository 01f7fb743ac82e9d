//! A member of a collection, which is published by a pass of its own.
//!
//! A collection's lock covers only its list of members. Whoever adds or removes a member tells the
//! tree afterwards, with no lock held, and the member's anchor settles any race between them: once
//! removed, it is never shown again.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::concurrency::once::{ArcRef, OnceArc};
use crate::mirror::pass::{Naming, Pass};
use crate::mirror::slot::Slot;
use crate::writer::binding::Binding;
use crate::writer::locking::Writer;
use crate::writer::tree::anchor::Anchor;

/// Made only if the collection is attached.
pub(super) struct MemberAnchor(OnceArc<Anchor>);

impl MemberAnchor {
    pub(super) const fn new() -> Self {
        Self(OnceArc::new())
    }

    #[inline]
    pub(super) fn get(&self) -> ArcRef<'_, Anchor> {
        self.0.get_or_init(Arc::default)
    }

    /// Readies it for a new member in the place of this one, unless a pass still has it.
    #[inline]
    pub(super) fn recycle(&mut self) -> bool {
        self.0.change_if_unique(Anchor::recycle)
    }

    /// Shows a member that has just been added, in one step with the removal of `replaced`.
    ///
    /// `attachment` must have been read from the collection's binding under the lock that added the
    /// member. If it is `None`, the pass that attaches the collection will find the member. Otherwise
    /// any remover sees the binding too. A later reading could show a member whose remover saw none.
    #[inline]
    pub(super) fn publish(
        &self,
        attachment: Option<(ArcRef<'_, Writer>, ArcRef<'_, Anchor>)>,
        name: Naming<'_>,
        replaced: Option<&Self>,
        show: impl FnOnce(Slot<'_>),
    ) {
        let Some((writer, parent)) = attachment else { return };
        let anchor = self.get();
        let replaced = replaced.map(Self::get);
        anchor.depth.store(parent.depth.load(Relaxed).saturating_add(1), Relaxed);
        Pass::over(&writer, &anchor).under(&parent, name).replacing(replaced.as_deref()).run(show);
    }

    /// Takes a member that has just been removed out of the tree.
    #[inline]
    pub(super) fn withdraw(&self, collection: &Binding<Anchor>) {
        if let Some((writer, _)) = collection.get() {
            writer.remove(&self.get());
        }
    }
}
