//! Reads Inspect files of versions 0 to 2, whether their writer is running, hung or dead.
//!
//! Start with [`Snapshot::open`], which copies a file and parses it into a tree. Walk that tree
//! with [`NodeRef`] and [`PropertyRef`], or look up one [`Value`] with [`Snapshot::get`].
//! [`programs()`] finds the files of this user's programs, and the [`selector`] module picks parts
//! of their trees.
//!
//! Reading needs only read permission, and never blocks the writer. The contents of a file are not
//! trusted: a damaged file gives as much of its tree as can be recovered, with
//! [warnings](Snapshot::warnings).
//!
//! ```
//! use inspect_core::reader::{Snapshot, Value};
//! use inspect_core::{Attach, Inspector};
//!
//! # let directory = tempfile::tempdir()?;
//! # let path = directory.path().join("app.inspect");
//! let inspector = Inspector::builder().file(&path).build()?;
//! let _pool = (8_u32, "warm").attach_to(inspector.root(), "pool");
//!
//! let snapshot = Snapshot::open(&path)?;
//! assert_eq!(snapshot.get("pool/0"), Some(Value::Uint(8)));
//! for property in snapshot.root().child("pool").unwrap().properties() {
//!     println!("{} = {}", property.name(), property.value());
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod age;
mod annotations;
mod copy;
mod error;
mod flat_tree;
mod life;
mod links;
mod locks;
mod node_index;
mod open;
mod parse;
mod parse_strings;
mod process;
mod programs;
mod refresh_request;
mod refs;
pub(crate) mod saved;
pub mod selector;
#[cfg(feature = "serde")]
mod serde;
mod snapshot;
mod stalls;
mod stats;
mod totals;
mod tree_builder;
mod value;
mod value_metadata;
mod writer_clock;

pub use crate::format::ending::Ending;
pub use crate::format::lock_rows::LockMode;
pub use crate::format::stall::StallKind;
pub use age::Age;
pub use error::{ReadError, Warning};
pub use life::{Life, Panic};
pub use locks::{Lock, LockUse, Thread};
pub use open::ReadOptions;
pub use process::Process;
pub use programs::{ListError, Listing, Program, programs, programs_under, run_directory};
pub use refs::{NodeRef, PropertyRef};
pub use saved::{Saved, SavedState};
pub use snapshot::Snapshot;
pub use stalls::Stall;
pub use stats::Stats;
pub use value::{HistogramRef, LinkRef, NumberType, NumbersRef, Numeric, Value};
