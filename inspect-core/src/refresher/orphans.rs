//! Deferred destruction for live values, so that the refresher never runs their destructors.
//!
//! Dropping a `Live` waits for any refresh of its value to end. If that wait fails, the value
//! becomes an *orphan*, and stays here until one of the program's threads can drop it.

use std::sync::Arc;

use super::registry::Refresh;
use crate::concurrency::lock::Lock;
use crate::concurrency::threads::contain_panic;
use crate::concurrency::{background, order};

static ORPHANS: Lock<Vec<Arc<dyn Refresh>>> = Lock::new(Vec::new());

pub(crate) fn add(value: Arc<dyn Refresh>) {
    ORPHANS.write().push(value);
}

/// Drops the orphans that the refresher no longer refers to, if this thread may run destructors.
pub(crate) fn drop_unused() {
    if !background::may_drop_orphans() {
        return;
    }
    let orphans = std::mem::take(&mut *ORPHANS.write());
    for mut orphan in orphans {
        if Arc::get_mut(&mut orphan).is_none() {
            add(orphan);
            continue;
        }
        order::before_user_code();
        // The caller is unrelated to this value, so a panic in its destructor must not reach it.
        contain_panic(|| drop(orphan));
    }
}
