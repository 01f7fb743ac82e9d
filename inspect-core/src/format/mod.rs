//! The binary format of Inspect files, versions 0 to 2: their blocks and bit layouts.
//!
//! This module is for tools that examine a file's blocks. To read its values, use
//! [`reader`](crate::reader).
//!
//! A file is a sequence of [`Block`]s, and the first is the [`Header`]. A block's [`BlockType`]
//! says which fields it has, and [`layout`] says where their bits are. Nothing here does I/O, or
//! checks that blocks agree with each other. Take the bytes from
//! [`Snapshot::bytes`](crate::reader::Snapshot::bytes), because a plain read of a file that is
//! being written may be torn.
//!
//! ```
//! use inspect_core::format::{BlockType, Blocks, Header, Index, layout};
//! use inspect_core::{Attach, Inspector};
//!
//! let inspector = Inspector::new();
//! let _offset = (-7).attach_to(inspector.root(), "offset");
//! let snapshot = inspector.snapshot();
//!
//! let header = Header::parse(snapshot.bytes())?;
//! let int = Blocks::new(snapshot.bytes(), header.layout)
//!     .find(|block| block.block_type() == Some(BlockType::Int))
//!     .unwrap();
//! assert_eq!(int.get(layout::VALUE) as i64, -7);
//! assert_eq!(int.reference(header.layout.parent), Index::HEADER);
//! # Ok::<(), inspect_core::format::HeaderError>(())
//! ```

pub(crate) mod address;
pub(crate) mod append;
pub(crate) mod block;
pub(crate) mod block_type;
pub(crate) mod buckets;
pub(crate) mod codes;
pub(crate) mod ending;
pub(crate) mod header;
pub mod layout;
pub(crate) mod lock_rows;
pub mod metadata;
pub(crate) mod receivers;
pub(crate) mod sizes;
pub(crate) mod stall;
pub(crate) mod stamps;
pub(crate) mod text;

pub use address::{Index, Order};
pub use block::{Block, Blocks};
pub use block_type::BlockType;
pub use codes::{array_display, buffer_format};
pub use header::{Header, HeaderError};
pub(crate) use header::{MAGIC, VERSION};
pub use sizes::{DATA_OFFSET, MAX_FILE_BYTES, SLOTS_OFFSET, STRING_DATA_OFFSET, WORD_BYTES};
pub(crate) use sizes::{MAX_ARRAY_SLOTS, MAX_WRITTEN_BYTES, PAGE_BYTES, pack};
