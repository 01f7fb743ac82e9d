//! Wrappers for numbers and strings: types that keep their value in the file and are updated through
//! `&self`.
//!
//! The numeric wrappers are the [`scalars`], [`ArrayProperty`](array::ArrayProperty),
//! [`Histogram`](histogram::Histogram) and [`Summed`](summed::Summed). Each keeps its 64-bit words in a
//! [`Storage`](storage::Storage), which moves them into the file when the wrapper is attached, so that an
//! update is one atomic operation on shared memory. [`Local`](local::Local) and
//! [`Sharded`](sharded::Sharded) go around a numeric wrapper and change how it is written to, and the
//! [`Access`](access::Access) trait lets all three forms share their methods.
//!
//! The wrappers in [`strings`] vary in size, so they take the writer lock, which guards the whole tree, to
//! update the file.

mod access;
pub(crate) mod array;
mod buckets;
mod equality;
pub(crate) mod histogram;
pub(crate) mod local;
pub(crate) mod number;
pub(crate) mod scalars;
#[cfg(feature = "serde")]
mod serde;
pub(crate) mod shapes;
pub(crate) mod sharded;
mod storage;
pub(crate) mod strings;
pub(crate) mod summed;
pub(crate) mod timer;
