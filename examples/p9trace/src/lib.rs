//! The traces of Bell Labs' Plan 9 file servers: one record for each block of a file system.
//!
//! ```
//! use p9trace::{Compression, Generator, Reader, Server, Stats, Writer};
//!
//! let mut writer = Writer::new(Vec::new(), Compression::WhereSmaller);
//! for record in Generator::new(1, Server::Bootes, 20).snapshot() {
//!     writer.write(&record)?;
//! }
//!
//! let mut stats = Stats::default();
//! for traced in Reader::new(&writer.into_inner()[..]) {
//!     stats.add(&traced?);
//! }
//! assert_eq!(stats.supers.len(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod codec;
mod error;
mod frames;
mod generate;
mod pool;
mod progress;
mod reader;
mod record;
mod scores;
mod server;
mod snapshots;
mod stats;
mod store;
mod verify;
mod walk;
mod writer;

pub use error::{Error, Fault};
pub use generate::{Generator, ModelFile};
pub use pool::{Pool, Seam};
pub use progress::Progress;
pub use reader::{Reader, Traced};
pub use record::{
    Address, Body, DirEntry, Mode, PathId, Pointer, Record, Score, Sizes, Super, Tag, Time,
};
pub use server::{Evidence, Server};
pub use snapshots::{Snapshot, Snapshots};
pub use stats::{Savings, SizeTotals, Stats, SuperBlock};
pub use store::Store;
pub use verify::{Problem, Verdict, verify};
pub use walk::{BlockCounts, Root, Totals, Visit, Walk};
pub use writer::{Compression, Writer};
