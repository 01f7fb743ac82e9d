//! [`MemberAnchor`], through which a [`Family`](crate::Family) or a [`Recent`](crate::Recent) publishes one
//! member without touching the others.
//!
//! A collection's lock covers only its list of members. A thread that adds or removes a member updates the
//! tree afterwards, with no lock held, so an add and a remove can reach the tree in either order. The
//! member's *anchor*, an `Arc` that it shares with its entry in the tree, resolves that race: once a member
//! has been removed, it is never shown again.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::concurrency::once::{ArcRef, OnceArc};
use crate::mirror::pass::{Naming, Pass};
use crate::mirror::slot::Slot;
use crate::writer::binding::Binding;
use crate::writer::locking::Writer;
use crate::writer::tree::anchor::Anchor;

/// A member's anchor, which is allocated only if the collection is attached.
pub(super) struct MemberAnchor(OnceArc<Anchor>);

impl MemberAnchor {
    pub(super) const fn new() -> Self {
        Self(OnceArc::new())
    }

    #[inline]
    pub(super) fn get(&self) -> ArcRef<'_, Anchor> {
        self.0.get_or_init(Arc::default)
    }

    /// Resets the anchor for a new member that replaces this one. Returns `false` if a pass is still using
    /// it.
    #[inline]
    pub(super) fn recycle(&mut self) -> bool {
        self.0.change_if_unique(Anchor::recycle)
    }

    /// Publishes a member that has just been added, in one step with the removal of `replaced`.
    ///
    /// `attachment` must have been read from the collection's binding under the lock that added the member.
    /// If it is `None`, the pass that later attaches the collection will find the member. If it is `Some`,
    /// any thread that removes the member sees the binding too. Reading the binding later could publish a
    /// member whose remover saw no binding, and so left the tree alone.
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

    /// Removes a member from the tree, after it has been removed from its collection.
    #[inline]
    pub(super) fn withdraw(&self, collection: &Binding<Anchor>) {
        if let Some((writer, _)) = collection.get() {
            writer.remove(&self.get());
        }
    }
}
