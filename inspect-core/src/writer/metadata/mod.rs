//! Maintains the `.inspect` node, in which the library describes itself, the process and the program's
//! values.
//!
//! [`node`] builds the node when a file is created, and returns the positions of the words that change
//! later as [`OwnBlocks`](node::OwnBlocks). Three types store to such words directly, without the
//! writer lock:
//!
//! - [`StatWords`](stats::StatWords) holds the library's statistics.
//! - [`ExitRecord`](exit_record::ExitRecord) records when the program was last alive, and how it ended.
//! - [`EditMark`](edit_mark::EditMark) records when an unfinished edit of a value began.
//!
//! The rest are ordinary entries, changed under the lock: [`values`] has the metadata of single values,
//! such as their age, and [`skipped`] lists the fields that a derive left out. Metadata that all
//! instances of a field share is in [`names`](super::names).

pub(crate) mod edit_mark;
pub(crate) mod exit_record;
pub(super) mod node;
pub(crate) mod skipped;
pub(super) mod stats;
pub(super) mod values;
