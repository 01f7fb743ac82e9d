//! The list of all writers, which a fork needs.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use crate::concurrency::order::{Rank, RankGuard};
use crate::writer::locking::Writer;

static WRITERS: Mutex<Vec<Weak<Writer>>> = Mutex::new(Vec::new());

/// While this is held no fork happens, so no child inherits a file or a job that is half made.
pub(crate) struct Registry {
    writers: MutexGuard<'static, Vec<Weak<Writer>>>,
    _rank: RankGuard,
}

impl Registry {
    pub(crate) fn lock() -> Self {
        let _rank = RankGuard::new(Rank::Registry);
        Self { writers: WRITERS.lock().unwrap_or_else(PoisonError::into_inner), _rank }
    }

    pub(in crate::writer) fn add(&mut self, writer: &Arc<Writer>) {
        self.writers.retain(|writer| writer.strong_count() > 0);
        self.writers.push(Arc::downgrade(writer));
    }

    pub(super) fn writers(&self) -> impl Iterator<Item = Arc<Writer>> {
        self.writers.iter().filter_map(Weak::upgrade)
    }
}
