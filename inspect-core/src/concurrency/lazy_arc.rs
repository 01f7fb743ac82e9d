//! A type-erased, lazily created `Arc`: [`LazyArc`], which holds a collection's shared state.
//!
//! A program may declare a `Family<&str, _>` before the string that its keys borrow, as it may a
//! `HashMap`. The compiler's drop check allows that only if it sees no generic destructor. So the
//! state's type is erased, and the compiler sees only that some `Elements` are dropped. This does the
//! job of the unstable `#[may_dangle]`.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Acquire;

use super::once::{ArcRef, set_once};

/// Marks a type whose destructor does nothing with borrowed data except drop its `Elements`.
///
/// # Safety
///
/// Dropping `Self` may drop `Elements`, and must make no other use of anything that it borrows.
pub(crate) unsafe trait OnlyDrops<Elements> {}

/// An `Arc<T>` that is created on first use, and that the drop check treats as owning only `Elements`.
pub(crate) struct LazyArc<T, Elements> {
    erased: Erased,
    /// Keeps `T` invariant. The drop check ignores a raw pointer.
    invariant: PhantomData<*mut T>,
    owns: PhantomData<Elements>,
}

// SAFETY: it owns an `Arc<T>`, which any thread with a reference may have set.
unsafe impl<T: Send + Sync, Elements> Send for LazyArc<T, Elements> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync, Elements> Sync for LazyArc<T, Elements> {}

// The contents are behind locks that no panic leaves half changed.
impl<T, Elements> UnwindSafe for LazyArc<T, Elements> {}
impl<T, Elements> RefUnwindSafe for LazyArc<T, Elements> {}

/// The raw pointer of an `Arc`, or null, with the function that drops it.
struct Erased {
    pointer: AtomicPtr<()>,
    release: unsafe fn(*const ()),
}

impl<T: OnlyDrops<Elements>, Elements> LazyArc<T, Elements> {
    pub(crate) const fn new() -> Self {
        // SAFETY: `Erased` calls it once, with what `get_or_init` has stored.
        let release = |pointer: *const ()| drop(unsafe { Arc::from_raw(pointer.cast::<T>()) });
        let erased = Erased { pointer: AtomicPtr::new(ptr::null_mut()), release };
        Self { erased, invariant: PhantomData, owns: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn get_or_init(&self, create: impl FnOnce() -> T) -> ArcRef<'_, T> {
        let mut pointer = self.erased.pointer.load(Acquire);
        if pointer.is_null() {
            pointer = self.init(create);
        }
        // SAFETY: it came from an `Arc<T>`, whose count lasts as long as `self`.
        unsafe { ArcRef::new(pointer.cast()) }
    }

    #[cold]
    #[inline(never)]
    fn init(&self, create: impl FnOnce() -> T) -> *mut () {
        set_once(&self.erased.pointer, Arc::new(create()))
    }
}

impl Drop for Erased {
    fn drop(&mut self) {
        let pointer = *self.pointer.get_mut();
        if !pointer.is_null() {
            // SAFETY: `release` is for the type that was stored, which is not used again.
            unsafe { (self.release)(pointer) };
        }
    }
}
