//! Ties values outside the tree to their entries, and releases those entries on drop.
//!
//! The link is an [anchor](crate::writer::tree::anchor), an `Arc` that the value shares with its entry.
//! A [`Binding`] holds the anchor of a wrapper (a type that publishes its own changes, such as
//! `Counter`), and a [`Handle`] holds that of a named entry, such as a `Node`.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::locking::Writer;
use crate::concurrency::once::{ArcRef, OnceArc};
use crate::format::metadata::Stat;
use crate::writer::tree::anchor::{Anchor, Wrapper};

/// A wrapper's writer and anchor. Both are unset until a pass first meets the wrapper.
pub(crate) struct Binding<A>
where
    Arc<A>: Into<Wrapper>,
{
    /// Set before `anchor`. It keeps the file mapped for as long as the wrapper may store to it.
    writer: OnceArc<Writer>,
    anchor: OnceArc<A>,
}

impl<A> Binding<A>
where
    Arc<A>: Into<Wrapper>,
{
    pub(crate) const fn new() -> Self {
        Self { writer: OnceArc::new(), anchor: OnceArc::new() }
    }

    /// Returns the writer and the anchor, if the wrapper has been bound.
    #[inline]
    pub(crate) fn get(&self) -> Option<(ArcRef<'_, Writer>, ArcRef<'_, A>)> {
        let anchor = self.anchor.get()?;
        Some((self.writer.get()?, anchor))
    }

    #[inline]
    pub(crate) fn anchor(&self) -> Option<ArcRef<'_, A>> {
        self.anchor.get()
    }

    /// Makes `writer` the wrapper's writer if it has none, and returns whether `writer` is the one. A
    /// wrapper stays with its first writer for good.
    #[inline]
    pub(crate) fn choose_writer(&self, writer: &Arc<Writer>) -> bool {
        Arc::ptr_eq(&self.writer.get_or_init(|| Arc::clone(writer)), writer)
    }

    /// Returns the anchor, creating it on first use, or `None` if the wrapper belongs to another
    /// writer.
    #[inline]
    pub(crate) fn bind(
        &self,
        writer: &Arc<Writer>,
        create: impl FnOnce() -> Arc<A>,
    ) -> Option<ArcRef<'_, A>> {
        self.choose_writer(writer).then(|| self.anchor.get_or_init(create))
    }
}

impl<A> Drop for Binding<A>
where
    Arc<A>: Into<Wrapper>,
{
    #[inline]
    fn drop(&mut self) {
        if let (Some(anchor), Some(writer)) = (self.anchor.take(), self.writer.get()) {
            writer.release_wrapper(anchor.into());
        }
    }
}

/// Counts a wrapper's errors, such as overflows, until the wrapper has a writer whose statistics they
/// can be added to. Counting takes no lock and does not allocate.
#[derive(Debug)]
pub(crate) struct DeferredCount(AtomicU64);

impl DeferredCount {
    pub(crate) const fn new(count: u64) -> Self {
        Self(AtomicU64::new(count))
    }

    /// Counts one error, and publishes it at once if the wrapper has a writer.
    #[cold]
    pub(crate) fn count<A>(&self, binding: &Binding<A>, stat: Stat)
    where
        Arc<A>: Into<Wrapper>,
    {
        self.0.fetch_add(1, SeqCst);
        self.flush(binding, stat);
    }

    /// Moves the count to the writer's statistic `stat`, if the wrapper has a writer.
    pub(crate) fn flush<A>(&self, binding: &Binding<A>, stat: Stat)
    where
        Arc<A>: Into<Wrapper>,
    {
        let Some(writer) = binding.writer.get() else { return };
        if self.0.load(SeqCst) > 0 {
            writer.stats.add(stat, self.0.swap(0, Relaxed) as i64);
        }
    }
}

/// Refers to a named entry. An owning handle removes the entry when it drops.
pub(crate) struct Handle {
    pub(crate) writer: Arc<Writer>,
    pub(crate) anchor: Arc<Anchor>,
    is_owner: bool,
}

impl Handle {
    /// Creates an owning handle. The entry itself is made by the first pass.
    #[inline]
    pub(crate) fn new(writer: &Arc<Writer>) -> Self {
        Self { writer: Arc::clone(writer), anchor: Arc::default(), is_owner: true }
    }

    /// Creates a handle that leaves the entry in the tree when it drops.
    pub(crate) fn borrowed(writer: &Arc<Writer>, anchor: &Arc<Anchor>) -> Self {
        Self { writer: Arc::clone(writer), anchor: Arc::clone(anchor), is_owner: false }
    }
}

impl Drop for Handle {
    #[inline]
    fn drop(&mut self) {
        if self.is_owner {
            self.writer.remove(&self.anchor);
        }
    }
}
