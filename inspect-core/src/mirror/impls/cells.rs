//! Cells and locks. They are read when a pass meets them, and never awaited.

use std::cell::{Cell, LazyCell, OnceCell, RefCell};
use std::sync::{LazyLock, Mutex, OnceLock, RwLock};

use crate::concurrency::threads::unless_busy;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};

/// Forcing a lazy value would run its initialiser, or wait for it.
const UNINITIALIZED: &str = "<uninitialized>";

macro_rules! inspect_locks {
    ($($(#[$cfg:meta])? $(for<$raw:ident: $bound:path>)? |$lock:ident: &$type:ty| $attempt:expr;)*) => {$(
        $(#[$cfg])?
        impl<T: Inspect + ?Sized $(, $raw: $bound)?> Inspect for $type {
            fn mirror(&self, slot: Slot<'_>) {
                let $lock = self;
                slot.guarded($attempt);
            }

            shows_only_itself!();
        }
    )*};
}

inspect_locks! {
    |cell: &RefCell<T>| cell.try_borrow().ok();
    |lock: &Mutex<T>| unless_busy(lock.try_lock());
    |lock: &RwLock<T>| unless_busy(lock.try_read());
    #[cfg(feature = "tokio")]
    |lock: &tokio::sync::Mutex<T>| lock.try_lock().ok();
    #[cfg(feature = "tokio")]
    |lock: &tokio::sync::RwLock<T>| lock.try_read().ok();
    #[cfg(feature = "parking_lot")]
    for<R: lock_api_04::RawMutex> |lock: &lock_api_04::Mutex<R, T>| lock.try_lock();
    #[cfg(feature = "parking_lot")]
    for<R: lock_api_04::RawRwLock> |lock: &lock_api_04::RwLock<R, T>| lock.try_read();
    #[cfg(feature = "parking_lot")]
    for<R: lock_api_05::RawMutex> |lock: &lock_api_05::Mutex<R, T>| lock.try_lock();
    #[cfg(feature = "parking_lot")]
    for<R: lock_api_05::RawRwLock> |lock: &lock_api_05::RwLock<R, T>| lock.try_read();
}

impl<T: Inspect + Copy> Inspect for Cell<T> {
    fn mirror(&self, slot: Slot<'_>) {
        slot.value(&self.get());
    }

    shows_only_itself!();
}

macro_rules! inspect_deferred {
    ($($once:ident, $lazy:ident;)*) => {$(
        impl<T: Inspect> Inspect for $once<T> {
            fn mirror(&self, slot: Slot<'_>) {
                slot.value(&self.get());
            }

            shows_only_itself!();
        }

        impl<T: Inspect, F: FnOnce() -> T> Inspect for $lazy<T, F> {
            fn mirror(&self, slot: Slot<'_>) {
                match Self::get(self) {
                    Some(value) => slot.value(value),
                    None => slot.string(UNINITIALIZED),
                }
            }

            shows_only_itself!();
        }
    )*};
}

inspect_deferred! {
    OnceCell, LazyCell;
    OnceLock, LazyLock;
}
