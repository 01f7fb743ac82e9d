//! Racy one-time initialisation of an `Arc`: [`OnceArc`]. Threads that race to set it never wait for
//! each other.
//!
//! A value with one owner uses `once_cell::race::OnceBox` instead. `OnceArc` is for shared values,
//! where a box around the `Arc` would cost an allocation at each attach and a load at each use.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

/// An optional `Arc` in one word, which can be set once through a shared reference.
pub(crate) struct OnceArc<T> {
    pointer: AtomicPtr<T>,
    owns: PhantomData<Arc<T>>,
}

impl<T> OnceArc<T> {
    pub(crate) const fn new() -> Self {
        Self { pointer: AtomicPtr::new(ptr::null_mut()), owns: PhantomData }
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<ArcRef<'_, T>> {
        let pointer = self.pointer.load(Acquire);
        // SAFETY: a pointer that is not null came from `into_raw`, and lasts until `self` is taken.
        (!pointer.is_null()).then(|| unsafe { ArcRef::new(pointer) })
    }

    #[inline]
    pub(crate) fn get_or_init(&self, create: impl FnOnce() -> Arc<T>) -> ArcRef<'_, T> {
        // SAFETY: as in `get`.
        self.get().unwrap_or_else(|| unsafe { ArcRef::new(set_once(&self.pointer, create())) })
    }

    /// Applies `change` to the value, if there is one and it is not shared. Returns `false` only if the
    /// value is shared.
    #[inline]
    pub(crate) fn change_if_unique(&mut self, change: impl FnOnce(&mut T)) -> bool {
        self.get().is_none_or(|mut value| Arc::get_mut(&mut value.0).map(change).is_some())
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Option<Arc<T>> {
        let pointer = std::mem::replace(self.pointer.get_mut(), ptr::null_mut());
        // SAFETY: it came from `into_raw`, and `self` no longer has it.
        (!pointer.is_null()).then(|| unsafe { Arc::from_raw(pointer) })
    }
}

impl<T> Default for OnceArc<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Drop for OnceArc<T> {
    #[inline]
    fn drop(&mut self) {
        self.take();
    }
}

/// Stores `value` in `target`, unless another thread has set it first. Returns the pointer that is
/// stored.
pub(super) fn set_once<T, Stored>(target: &AtomicPtr<Stored>, value: Arc<T>) -> *mut Stored {
    let ours = Arc::into_raw(value);
    match target.compare_exchange(ptr::null_mut(), ours.cast_mut().cast(), AcqRel, Acquire) {
        Ok(_) => ours.cast_mut().cast(),
        Err(winner) => {
            // SAFETY: it came from `into_raw`, and nobody else has seen it.
            drop(unsafe { Arc::from_raw(ours) });
            winner
        }
    }
}

/// Acts as a `&'a Arc<T>` where only the `Arc`'s raw pointer is stored.
pub(crate) struct ArcRef<'a, T>(ManuallyDrop<Arc<T>>, PhantomData<&'a Arc<T>>);

impl<'a, T> ArcRef<'a, T> {
    /// # Safety
    ///
    /// `pointer` must be from `Arc::into_raw`, and that count must last for `'a`.
    #[inline]
    pub(super) unsafe fn new(pointer: *const T) -> Self {
        // SAFETY: as the caller promises. The count is borrowed, since this is never dropped.
        Self(ManuallyDrop::new(unsafe { Arc::from_raw(pointer) }), PhantomData)
    }

    #[inline]
    pub(crate) fn into_ref(self) -> &'a T {
        // SAFETY: the value lasts for `'a`.
        unsafe { &*Arc::as_ptr(&self.0) }
    }
}

impl<T> Deref for ArcRef<'_, T> {
    type Target = Arc<T>;

    #[inline]
    fn deref(&self) -> &Arc<T> {
        &self.0
    }
}
