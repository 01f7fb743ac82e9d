//! The names of entries, and the metadata that belongs to a field's name.

pub(crate) mod entry_name;
mod field_cache;
pub(super) mod interner;
mod name_blocks;
mod propagation;
pub(crate) mod units;
