//! Detects *stalls*: live values that stand still in a way that may mean trouble, such as a channel that
//! stays full or a runtime whose workers are blocked.
//!
//! One reading cannot show that, so the refresher keeps a [`monitor`] with what it has seen of each such
//! value, keyed by the value's address. Its passes then publish the [`evidence`] as the value's metadata. The
//! monitor only gathers evidence, and readers decide what it means. Since the evidence is in the file,
//! every reader sees the same, also after the program has been killed.
//!
//! - [`locks`] tells whether a lock that the refresher cannot take is changing hands.
//! - `runtimes` follows the workers of a tokio runtime.
//! - [`quiet`] tells whether threads have run.
//!
//! Looking at the process's threads is costly, so it happens only while some value is suspect, and
//! between passes, when none of the program's locks is held.

mod evidence;
pub(crate) mod locks;
pub(crate) mod monitor;
mod quiet;
#[cfg(feature = "tokio")]
pub(super) mod runtimes;
