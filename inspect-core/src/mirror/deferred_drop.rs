//! [`DeferredDrop`], which lets a walk keep one of the program's values until it has released the
//! program's lock. [`super::guards`] explains why.

#![allow(unsafe_code)]

use std::panic::RefUnwindSafe;

/// Implemented by every type, so that `dyn Anything` is a value that can only be dropped.
pub(super) trait Anything {}

impl<T> Anything for T {}

/// A box whose lifetimes have been erased.
pub(super) struct DeferredDrop<T: ?Sized = dyn Anything>(Box<T>);

// SAFETY: a slot may be passed to another thread, but only the call that deferred a value uses it,
// and nothing else touches it.
unsafe impl<T: ?Sized> Send for DeferredDrop<T> {}
// SAFETY: a reference gives no access at all.
unsafe impl<T: ?Sized> Sync for DeferredDrop<T> {}
impl<T: ?Sized> RefUnwindSafe for DeferredDrop<T> {}

impl DeferredDrop {
    /// Boxes `value`, and erases its type and lifetimes.
    ///
    /// # Safety
    ///
    /// The result must be dropped on this thread, and within the lifetimes of `T`.
    pub(super) unsafe fn new<T>(value: T) -> Self {
        let value: Box<dyn Anything + '_> = Box::new(value);
        // SAFETY: as the caller promises.
        Self(unsafe { std::mem::transmute::<Box<dyn Anything + '_>, Box<dyn Anything>>(value) })
    }
}

impl<T: ?Sized + 'static> DeferredDrop<T> {
    /// Wraps a box that may be neither `Send` nor `Sync`.
    ///
    /// # Safety
    ///
    /// The result must be used and dropped on this thread.
    pub(super) unsafe fn from_box(value: Box<T>) -> Self {
        Self(value)
    }

    pub(super) fn into_box(self) -> Box<T> {
        self.0
    }

    /// Erases the value's type, so that it can only be dropped.
    pub(super) fn only_to_drop(self) -> DeferredDrop {
        DeferredDrop(Box::new(self))
    }
}
