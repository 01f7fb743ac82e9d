//! Live values whose owners could not wait for a refresh to end. They stay here until one of the
//! program's threads can drop them.

use std::sync::Arc;

use super::registry::Refresh;
use crate::concurrency::lock::Lock;
use crate::concurrency::threads::contain_panic;
use crate::concurrency::{background, order};

static ORPHANS: Lock<Vec<Arc<dyn Refresh>>> = Lock::new(Vec::new());

pub(crate) fn add(value: Arc<dyn Refresh>) {
    ORPHANS.write().push(value);
}

/// Drops those that the refresher can no longer reach.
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
        // The caller has nothing to do with this value, so it must not get its panic.
        contain_panic(|| drop(orphan));
    }
}
