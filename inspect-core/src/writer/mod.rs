//! Everything that changes a file, under one lock that is never held around user code.
//!
//! The files, each of which builds only on those before it:
//!
//! | files | job |
//! |---|---|
//! | `heap/`, `arena`, `units`, `label`, `anchor`, `entry`, `declared_names`, `names`, `rivals`, `stats`, `sketch`, `ending`, `lock_board` | The data. |
//! | `tree` | All of it together, and the record of what is missing. |
//! | `content`, `naming`, `placement`, `traits` | From an entry to its blocks. |
//! | `removal`, `hold`, `remarks`, `claims`, `texts`, `matching`, `unchanged`, `retry`, `apply`, `metadata`, `change` | Changing entries. |
//! | `locking`, `long_hold`, `requests`, `binding`, `edit_mark`, `lock_watch`, `skipped`, `transaction` | The lock, and the ways in. |
//! | `registry`, `fork`, `publishing`, `last_tree` | Making a writer, moving it, and leaving it. |

pub(crate) mod anchor;
pub(crate) mod apply;
mod arena;
pub(crate) mod binding;
mod change;
mod claims;
mod content;
mod declared_names;
pub(crate) mod edit_mark;
pub(crate) mod ending;
mod entry;
mod fork;
mod heap;
mod hold;
pub(crate) mod label;
mod last_tree;
mod lock_board;
pub(crate) mod lock_watch;
pub(crate) mod locking;
mod long_hold;
mod matching;
mod metadata;
mod names;
mod naming;
mod placement;
mod publishing;
pub(crate) mod registry;
mod remarks;
mod removal;
mod requests;
mod retry;
mod rivals;
pub(crate) mod sketch;
pub(crate) mod skipped;
mod stats;
pub(crate) mod texts;
mod traits;
mod transaction;
mod tree;
mod unchanged;
pub(crate) mod units;
