//! The guard types of our `Mutex` and `RwLock`, and a macro for the methods that the two locks share.

use std::ops::{Deref, DerefMut};
use std::{fmt, sync};

use crate::writer::locks::tracker::TrackedGuard;

/// Defines each guard around std's guard of the same name.
macro_rules! guards {
    ($($name:ident: $example:literal;)*) => {$(
        #[doc = concat!("A [`std::sync::", stringify!($name), "`] that records its thread as a holder of the lock.")]
        ///
        /// ```
        #[doc = concat!("assert_eq!(*inspect_core::sync::", $example, ".unwrap(), 7);")]
        /// ```
        #[must_use = "the lock is released when this is dropped"]
        #[clippy::has_significant_drop]
        pub struct $name<'a, T: ?Sized + 'a> {
            pub(super) inner: TrackedGuard<'a, sync::$name<'a, T>>,
        }

        impl<T: ?Sized> Deref for $name<'_, T> {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                &self.inner
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                (**self).fmt(f)
            }
        }

        impl<T: ?Sized + fmt::Display> fmt::Display for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                (**self).fmt(f)
            }
        }
    )*};
}

guards! {
    MutexGuard: "Mutex::new(7).lock()";
    RwLockReadGuard: "RwLock::new(7).read()";
    RwLockWriteGuard: "RwLock::new(7).write()";
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.inner
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.inner
    }
}

/// Implements the methods and traits that involve no guard. To publish the data, the library locks it with
/// the non-blocking method `$attempt`.
macro_rules! common_to_locks {
    ($name:ident, $attempt:ident) => {
        impl<T> $name<T> {
            /// Creates an unlocked lock that contains `value`.
            #[inline]
            #[track_caller]
            pub const fn new(value: T) -> Self {
                Self { tracker: LockTracker::new(), inner: sync::$name::new(value) }
            }

            /// Consumes the lock and returns its value.
            ///
            /// # Errors
            ///
            /// Returns a `PoisonError`, which contains the value, if the lock is poisoned.
            pub fn into_inner(self) -> LockResult<T> {
                self.inner.into_inner()
            }
        }

        impl<T: ?Sized> $name<T> {
            /// Returns a mutable reference to the value. No locking is needed, because the borrow is
            /// exclusive.
            ///
            /// # Errors
            ///
            /// Returns a `PoisonError`, which contains the reference, if the lock is poisoned.
            #[inline]
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.inner.get_mut()
            }

            /// Returns whether the lock is poisoned, because a thread panicked while holding it exclusively.
            #[inline]
            pub fn is_poisoned(&self) -> bool {
                self.inner.is_poisoned()
            }

            /// Clears the lock's poisoned state.
            #[inline]
            pub fn clear_poison(&self) {
                self.inner.clear_poison();
            }
        }

        impl<T: Default> Default for $name<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $name<T> {
            #[track_caller]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.inner.fmt(f)
            }
        }

        #[cfg(feature = "serde")]
        impl<T: ?Sized + serde::Serialize> serde::Serialize for $name<T> {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.inner.serialize(serializer)
            }
        }

        #[cfg(feature = "serde")]
        impl<'de, T: serde::Deserialize<'de>> serde::Deserialize<'de> for $name<T> {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                T::deserialize(deserializer).map(Self::new)
            }
        }

        $crate::mirror::containers::transparent! {
            [T: ?Sized] $name<T> => T, |lock, slot, show| {
                let slot = slot.tracked(&lock.tracker);
                lock.tracker.prepare();
                let attempt = || $crate::concurrency::threads::unless_busy(lock.$attempt());
                let waiters = $crate::mirror::stalls::locks::Waiters::Elsewhere;
                slot.locked(lock, waiters, attempt, |slot, guard| show(slot, guard))
            };
        }
    };
}
pub(super) use common_to_locks;
