//! A value of the program's that a walk keeps until a scope ends. See [`super::guards`].

#![allow(unsafe_code)]

use std::panic::RefUnwindSafe;

pub(super) trait Anything {}

impl<T> Anything for T {}

/// A box whose lifetimes have been erased.
pub(super) struct DeferredDrop<T: ?Sized = dyn Anything>(Box<T>);

// SAFETY: a slot may be lent to another thread, but only the call that caused a value to be kept
// uses it, and nothing else touches it.
unsafe impl<T: ?Sized> Send for DeferredDrop<T> {}
// SAFETY: a reference gives no access at all.
unsafe impl<T: ?Sized> Sync for DeferredDrop<T> {}
impl<T: ?Sized> RefUnwindSafe for DeferredDrop<T> {}

impl DeferredDrop {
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
    /// # Safety
    ///
    /// The result must be used and dropped on this thread.
    pub(super) unsafe fn from_box(value: Box<T>) -> Self {
        Self(value)
    }

    pub(super) fn into_box(self) -> Box<T> {
        self.0
    }

    /// The same value, which can now only be dropped.
    pub(super) fn only_to_drop(self) -> DeferredDrop {
        DeferredDrop(Box::new(self))
    }
}
