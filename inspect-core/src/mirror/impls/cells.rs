//! `Inspect` for cells and locks. A pass tries a lock, and never queues for it.

#![allow(unstable_name_collisions, clippy::incompatible_msrv, reason = "see `BeforeRust194`")]

use std::cell::{Cell, LazyCell, OnceCell, RefCell};
use std::ops::Deref;
use std::sync::{LazyLock, Mutex, OnceLock, RwLock};

use crate::concurrency::threads::unless_busy;
use crate::mirror::containers::transparent;
use crate::mirror::slot::{Inspect, Slot};
use crate::mirror::stalls::locks::Waiters;

/// Shown for a lazy value that has not been forced. Forcing it would run its initialiser, or wait
/// for another thread to.
const UNINITIALIZED: &str = "<uninitialized>";

/// Implements `Inspect` for locks, given a call that tries the lock and returns an optional guard, and
/// where its waiters sleep.
macro_rules! locks {
    ($($(#[$cfg:meta])? $(for<$raw:ident: $bound:path>)? |$lock:ident: &$type:ty| $attempt:expr, $waiters:ident;)*) => {
        transparent! {$(
            $(#[$cfg])?
            [T: ?Sized $(, $raw: $bound)?] $type => T,
                |$lock, slot, show| slot.locked($lock, Waiters::$waiters, || $attempt, |slot, guard| show(slot, guard));
        )*}
    };
}

locks! {
    |lock: &Mutex<T>| unless_busy(lock.try_lock()), InMutex;
    |lock: &RwLock<T>| unless_busy(lock.try_read()), InRwLock;
    #[cfg(feature = "tokio")]
    |lock: &tokio::sync::Mutex<T>| lock.try_lock().ok(), Elsewhere;
    #[cfg(feature = "tokio")]
    |lock: &tokio::sync::RwLock<T>| lock.try_read().ok(), Elsewhere;
    #[cfg(feature = "parking_lot")]
    for<R: lock_api_04::RawMutex> |lock: &lock_api_04::Mutex<R, T>| lock.try_lock(), ParkedOnMutex;
    #[cfg(feature = "parking_lot")]
    for<R: lock_api_04::RawRwLock> |lock: &lock_api_04::RwLock<R, T>| lock.try_read(), ParkedOnRwLock;
    #[cfg(feature = "parking_lot")]
    for<R: lock_api_05::RawMutex> |lock: &lock_api_05::Mutex<R, T>| lock.try_lock(), ParkedOnMutex;
    #[cfg(feature = "parking_lot")]
    for<R: lock_api_05::RawRwLock> |lock: &lock_api_05::RwLock<R, T>| lock.try_read(), ParkedOnRwLock;
}

transparent! {
    [T: Copy] Cell<T> => T, |it, slot, show| slot.sampled().or_absent(|slot| show(slot, &it.get()));
    [T: ?Sized] RefCell<T> => T, |it, slot, show| match it.try_borrow() {
        Ok(value) => slot.sampled().scoped(value, |slot, value| slot.or_absent(|slot| show(slot, value))),
        Err(_) => slot.busy(),
    };
    [T] OnceCell<T> => T, |it, slot, show| once(it.get(), slot, show);
    [T] OnceLock<T> => T, |it, slot, show| once(it.get(), slot, show);
    #[cfg(feature = "tokio")]
    [T] tokio::sync::OnceCell<T> => T, |it, slot, show| once(it.get(), slot, show);
    [T, F: FnOnce() -> T] LazyCell<T, F> => T, |it, slot, show| lazy(LazyCell::get(it).into(), slot, show);
    [T, F: FnOnce() -> T] LazyLock<T, F> => T, |it, slot, show| lazy(LazyLock::get(it).into(), slot, show);
}

/// Shows a once-cell. Only an empty one is marked as sampled, since a full one cannot be set again.
fn once<T>(content: Option<&T>, slot: Slot<'_>, show: impl FnOnce(Slot<'_>, &T)) {
    match content {
        Some(content) => show(slot, content),
        None => slot.sampled().or_absent(|_| {}),
    }
}

fn lazy<T>(content: Peeked<'_, T>, slot: Slot<'_>, show: impl FnOnce(Slot<'_>, &T)) {
    match content {
        Peeked::Seen(Some(content)) => show(slot, content),
        Peeked::Seen(None) => slot.sampled().string(UNINITIALIZED),
        Peeked::TooOld => slot.string("<needs Rust 1.94>"),
    }
}

/// The result of looking into a lazy value without forcing it.
enum Peeked<'a, T> {
    Seen(Option<&'a T>),
    /// The compiler's std has no way to look.
    TooOld,
}

impl<'a, T> From<Option<&'a T>> for Peeked<'a, T> {
    fn from(content: Option<&'a T>) -> Self {
        Self::Seen(content)
    }
}

/// A fallback for `LazyCell::get` and `LazyLock::get`, which std lacks before Rust 1.94. Newer
/// compilers prefer the inherent functions.
#[allow(dead_code, reason = "a newer compiler prefers the type's own")]
trait BeforeRust194: Deref<Target: Sized> {
    fn get(_: &Self) -> Peeked<'_, Self::Target> {
        Peeked::TooOld
    }
}

impl<T, F: FnOnce() -> T> BeforeRust194 for LazyCell<T, F> {}
impl<T, F: FnOnce() -> T> BeforeRust194 for LazyLock<T, F> {}
