//! A value of the program's that a walk keeps only to drop it later. See [`super::guards`].

#![allow(unsafe_code)]

use std::panic::RefUnwindSafe;

trait Anything {}

impl<T> Anything for T {}

pub(super) struct Kept(#[expect(dead_code, reason = "it is only dropped")] Box<dyn Anything>);

// SAFETY: a slot may be lent to another thread, but only the call that caused a value to be kept
// drops it, and nothing else touches it.
unsafe impl Send for Kept {}
// SAFETY: a reference gives no access at all.
unsafe impl Sync for Kept {}
impl RefUnwindSafe for Kept {}

impl Kept {
    /// # Safety
    ///
    /// The result must be dropped on this thread, and within the lifetimes of `T`.
    pub(super) unsafe fn new<T>(value: T) -> Self {
        let value: Box<dyn Anything + '_> = Box::new(value);
        // SAFETY: as the caller promises.
        Self(unsafe { std::mem::transmute::<Box<dyn Anything + '_>, Box<dyn Anything>>(value) })
    }
}
