//! Deferred destruction for live values, so that the refresher never runs their destructors.
//!
//! Dropping a `Live` waits for any refresh of its value to end. If that wait fails, the value
//! becomes an *orphan*, and stays here until the program drops another live value of the same type.
//! Only there is it known to hold no lock that this type's destructor wants.

use std::any::TypeId;
use std::sync::Arc;

use super::registry::Refresh;
use crate::concurrency::lock::Lock;
use crate::concurrency::threads::contain_panic;
use crate::concurrency::{background, order};

static ORPHANS: Lock<Vec<(TypeId, Arc<dyn Refresh>)>> = Lock::new(Vec::new());

pub(crate) fn add(value_type: TypeId, value: Arc<dyn Refresh>) {
    ORPHANS.write().push((value_type, value));
}

/// Drops the orphans of one type that the refresher no longer refers to, if this thread may run
/// destructors.
pub(crate) fn drop_unused(value_type: TypeId) {
    if !background::may_drop_orphans() {
        return;
    }
    let orphans = std::mem::take(&mut *ORPHANS.write());
    for (orphan_type, mut orphan) in orphans {
        if orphan_type != value_type || Arc::get_mut(&mut orphan).is_none() {
            add(orphan_type, orphan);
            continue;
        }
        order::before_user_code();
        // The caller is unrelated to this value, so a panic in its destructor must not reach it.
        contain_panic(|| drop(orphan));
    }
}
