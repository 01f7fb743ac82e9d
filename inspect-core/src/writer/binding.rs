//! The owner's side of an anchor.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::locking::Writer;
use crate::concurrency::once::{ArcRef, OnceArc};
use crate::format::metadata::Stat;
use crate::writer::tree::anchor::{Anchor, Wrapper};

/// A wrapper's writer and anchor, from the first time that a pass meets it.
pub(crate) struct Binding<A>
where
    Arc<A>: Into<Wrapper>,
{
    /// Set first, and keeps the mapping alive.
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

    #[inline]
    pub(crate) fn get(&self) -> Option<(ArcRef<'_, Writer>, ArcRef<'_, A>)> {
        let anchor = self.anchor.get()?;
        Some((self.writer.get()?, anchor))
    }

    #[inline]
    pub(crate) fn anchor(&self) -> Option<ArcRef<'_, A>> {
        self.anchor.get()
    }

    /// Whether the wrapper is `writer`'s. It stays with the first to ask.
    #[inline]
    pub(crate) fn choose(&self, writer: &Arc<Writer>) -> bool {
        Arc::ptr_eq(&self.writer.get_or_init(|| Arc::clone(writer)), writer)
    }

    /// The anchor, unless the wrapper is another writer's.
    #[inline]
    pub(crate) fn bind(
        &self,
        writer: &Arc<Writer>,
        create: impl FnOnce() -> Arc<A>,
    ) -> Option<ArcRef<'_, A>> {
        self.choose(writer).then(|| self.anchor.get_or_init(create))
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

/// Counts a wrapper's mishaps, also those from before it has anywhere to publish them. It takes no
/// lock and allocates nothing.
#[derive(Debug)]
pub(crate) struct DeferredCount(AtomicU64);

impl DeferredCount {
    pub(crate) const fn new(count: u64) -> Self {
        Self(AtomicU64::new(count))
    }

    #[cold]
    pub(crate) fn count<A>(&self, binding: &Binding<A>, stat: Stat)
    where
        Arc<A>: Into<Wrapper>,
    {
        self.0.fetch_add(1, SeqCst);
        self.flush(binding, stat);
    }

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

/// Owns a named entry, and removes it when dropped.
pub(crate) struct Handle {
    pub(crate) writer: Arc<Writer>,
    pub(crate) anchor: Arc<Anchor>,
    is_owner: bool,
}

impl Handle {
    /// For an entry that its first pass will make.
    #[inline]
    pub(crate) fn new(writer: &Arc<Writer>) -> Self {
        Self { writer: Arc::clone(writer), anchor: Arc::default(), is_owner: true }
    }

    /// For an entry that stays when this drops.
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
