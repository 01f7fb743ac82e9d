//! The [`WriterRegistry`] of all writers in the process, through which a fork finds the trees to copy.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use crate::concurrency::order::{Rank, RankGuard};
use crate::writer::locking::Writer;

static WRITERS: Mutex<Vec<Weak<Writer>>> = Mutex::new(Vec::new());

/// A guard of the list of writers. A fork waits for this lock, so holding it also keeps a child from
/// inheriting a half-made file or a half-initialised inspector.
pub(crate) struct WriterRegistry {
    writers: MutexGuard<'static, Vec<Weak<Writer>>>,
    _rank: RankGuard,
}

impl WriterRegistry {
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
