//! The `.inspect` node, in which the library describes itself and the program's values.

pub(crate) mod edit_mark;
pub(crate) mod exit_record;
pub(super) mod node;
pub(crate) mod skipped;
pub(super) mod stats;
pub(super) mod values;
