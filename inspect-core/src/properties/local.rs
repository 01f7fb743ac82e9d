//! [`Local`], which makes updates of a numeric [wrapper](super) cheaper by restricting it to one thread at
//! a time.

use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::AtomicU64;

use super::access::Access;
use super::number::Word;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};

/// A counter, gauge, numeric array or histogram that only one thread updates at a time, which makes updates
/// cheaper.
///
/// `Local<P>` has the update methods of `P`. An update is a plain load and store instead of an atomic
/// read-modify-write, and readers still see it at once. Choose it for a hot loop on one thread. If several
/// threads update the value, use `P` itself or [`Sharded`](crate::Sharded).
///
/// Like `Cell`, a `Local` is `Send` but not `Sync`, so a future that borrows one is not `Send`.
///
/// ```
/// use inspect_core::{Counter, Histogram, Local};
///
/// let parsed: Local<Counter> = Local::default();
/// let sizes = Local::new(Histogram::linear(0, 100, 2));
/// parsed.inc();
/// sizes.record(150);
/// assert_eq!((parsed.get(), sizes.counts()), (1, vec![0, 0, 1, 0]));
/// ```
#[derive(Default, PartialEq, Eq)]
#[doc(alias("LocalCounter", "LocalHistogram", "unsync"))]
pub struct Local<P> {
    pub(super) inner: P,
    not_sync: PhantomData<Cell<()>>,
}

impl<P> Local<P> {
    /// Restricts `wrapper` to one thread at a time. It keeps its value and its place in the tree.
    pub const fn new(wrapper: P) -> Self {
        Self { inner: wrapper, not_sync: PhantomData }
    }

    /// Returns the inner wrapper, which threads can share again.
    pub fn into_inner(self) -> P {
        self.inner
    }
}

impl<P> Access<P> for Local<P> {
    #[inline(always)]
    fn wrapper(&self) -> &P {
        &self.inner
    }

    #[inline(always)]
    fn write<T: Word>(word: &AtomicU64, amount: T) {
        amount.add_exclusive(word);
    }
}

impl<P: Inspect> Inspect for Local<P> {
    #[inline]
    fn mirror(&self, slot: Slot<'_>) {
        slot.value(&self.inner);
    }

    shows_only_itself!();
}

impl<P: fmt::Debug> fmt::Debug for Local<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Local").field(&self.inner).finish()
    }
}
