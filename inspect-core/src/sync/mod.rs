//! The locks of [`std::sync`], which also tell readers who holds them and who waits.
//!
//! Change one `use` line. Each is std's own lock inside, with the same methods, poisoning and
//! fairness, and is shown in the tree as that one is. From the first pass that meets it, the file has
//! each holder's thread and source line, each waiter's with the time, and how often and how long threads
//! have waited. That needs no refresh and survives SIGKILL, and `inspect why` finds deadlocks in it.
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
//! The rest of [`std::sync`] that goes with them is here too.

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
