//! Wrappers for one thread at a time.

use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::AtomicU64;

use super::access::Access;
use super::number::Word;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};

/// A numeric wrapper, numeric array or histogram that only one thread updates at a time.
///
/// It has the same methods, but an update is a plain load and store in place of a locked
/// instruction, and is still visible at once. Like `Cell`, it is `Send` and not `Sync`, so a
/// future that borrows it is not `Send`.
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
pub struct Local<P> {
    pub(super) inner: P,
    not_sync: PhantomData<Cell<()>>,
}

impl<P> Local<P> {
    /// Takes over a wrapper, with its value and its place in the tree.
    pub const fn new(wrapper: P) -> Self {
        Self { inner: wrapper, not_sync: PhantomData }
    }

    /// Gives the wrapper back, for threads to share.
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
