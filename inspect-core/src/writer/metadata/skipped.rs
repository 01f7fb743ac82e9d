//! Maintains `.inspect/skipped`, which lists the fields that a derive's `fallback` has left out.
//!
//! The derive generates a static [`SkippedField`] for each field that it may have to leave out.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::format::metadata;
use crate::writer::locking::Writer;
use crate::writer::tree::entry::Content;

/// Describes a field that `#[derive(Inspect)]` leaves out if its type cannot be published.
#[derive(Debug)]
pub struct SkippedField {
    /// The names of the type and the field, such as `Pool.idle`.
    name: &'static str,
    /// The number of the last writer to list the field, so that later passes need not take the lock.
    listed_by: AtomicUsize,
}

impl SkippedField {
    #[allow(missing_docs, reason = "only generated code names it")]
    pub const fn new(name: &'static str) -> Self {
        Self { name, listed_by: AtomicUsize::new(0) }
    }
}

impl Writer {
    /// Lists a field and the name of its type under `.inspect/skipped`, unless it is listed already.
    /// `is_generic` says that the type involves generics, so that other bounds might get it published.
    #[inline]
    pub(crate) fn list_skipped(
        &self,
        field: &'static SkippedField,
        type_name: &str,
        is_generic: bool,
    ) {
        if field.listed_by.load(Relaxed) != self.number {
            self.add_skipped(field, type_name, is_generic);
        }
    }

    #[cold]
    fn add_skipped(&self, field: &'static SkippedField, type_name: &str, is_generic: bool) {
        // During a fork, listing the field is left to the next pass.
        let Some(mut state) = self.lock_for_change() else { return };
        field.listed_by.store(self.number, Relaxed);
        if !state.skipped_fields.insert(std::ptr::from_ref(field).addr()) {
            return;
        }
        let list = if is_generic { metadata::SKIPPED_GENERIC } else { metadata::SKIPPED_CONCRETE };
        let mut node = self.own_blocks.top;
        for name in [metadata::SKIPPED, list] {
            let known = state.tree.own_child(node, name);
            node = known.unwrap_or_else(|| state.tree.add_own(node, name, Content::Node));
        }
        state.tree.add_own_string(node, field.name, type_name);
    }
}
