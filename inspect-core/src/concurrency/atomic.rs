//! What the lock-free protocols are built on. The model checker builds the same files on its own.

pub(crate) use std::sync::atomic::{AtomicU64, Ordering, fence};
