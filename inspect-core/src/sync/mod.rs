//! Drop-in replacements for the locks of [`std::sync`] that record who holds them and who waits for them.
//!
//! To use them, change one `use` line. [`Mutex`], [`RwLock`] and [`Condvar`] each contain std's type, and
//! have the same methods, poisoning and fairness. The data in a lock is shown just as it is for std's locks,
//! so use [`attach_live`](crate::Attach::attach_live) to keep it fresh.
//!
//! Recording starts once the [global inspector](crate::global) exists, or the lock is attached to any
//! inspector. From then on, the file has each holder's thread and source line, the same for each waiter along
//! with the time when it began to wait, and when the lock last changed hands. These records need no refresh
//! and survive SIGKILL, and `inspect why` uses them to find deadlocks and stuck locks. An attached lock is
//! named by its path in the tree, and any other by the source line that created it.
//!
//! ```
//! use inspect_core::sync::Mutex;
//! use inspect_core::{Attach, Inspector};
//!
//! let inspector = Inspector::new();
//! let queue = Mutex::new(vec![1]).attach_to(inspector.root(), "queue");
//! let _guard = queue.lock().unwrap();
//!
//! let snapshot = inspector.snapshot();
//! let lock = &snapshot.locks()[0];
//! assert_eq!(lock.path, Some(vec!["queue"]));
//! assert!(lock.holders[0].site.is_some());
//! ```
//!
//! This module also re-exports `Arc`, `Weak` and the result types of [`std::sync`], so that one import
//! covers them.

mod condvar;
mod guards;
mod mutex;
mod rw_lock;

#[doc(no_inline)]
pub use std::sync::{
    Arc, LockResult, PoisonError, TryLockError, TryLockResult, WaitTimeoutResult, Weak,
};

pub use condvar::Condvar;
pub use guards::{MutexGuard, RwLockReadGuard, RwLockWriteGuard};
pub use mutex::Mutex;
pub use rw_lock::RwLock;
