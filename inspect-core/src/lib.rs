//! A program's own state structs, readable from outside while it runs, hangs or lies dead.
//!
//! `#[derive(Inspect)]` mirrors a struct into a shared-memory file in Fuchsia's Inspect format.
//! Updating a number is one atomic write. Reading needs no help from the program: use the
//! `inspect` command, or the [`reader`] module.
//!
//! ```
//! use inspect_core::prelude::*;
//!
//! #[derive(Inspect)]
//! struct Server {
//!     /// Requests served since start.
//!     requests: Counter,
//!     latency: Histogram<Linear>,
//!     draining: bool,
//! }
//!
//! let server = Server { requests: Counter::new(), latency: Histogram::linear(0, 500, 2), draining: false };
//!
//! // A program would call `.attach("server")`, which publishes in the run directory.
//! let inspector = Inspector::new();
//! let mut server = server.attach_to(inspector.root(), "server");
//!
//! server.requests.inc();
//! server.latency.record(420);
//! server.edit().draining = true;
//!
//! inspect_core::assert_tree!(inspector, {
//!     server: { requests: 1, latency: [0, 1, 0, 0], draining: true },
//! });
//! ```
//!
//! # Which field to use
//!
//! | state | field | published |
//! |---|---|---|
//! | A hot number | [`Counter`], [`IntProperty`], [`Histogram`], … | at once, by one atomic write |
//! | One that many threads update at once | [`Sharded`] | at once, by one plain write |
//! | Text that any thread sets | [`StringProperty`] | at once |
//! | Plain data with one owner | any [`Inspect`] type | when the [`edit`](Inspected::edit) guard drops |
//! | Plain data that threads share | [`Shared`] | when its guard drops |
//! | Children that come and go | [`Family`], [`Recent`] | at once |
//! | Data in a `Mutex` or an atomic | as it is | by [`attach_live`](Attach::attach_live): every second, and when read |
//! | The same, where a hang is to be explained | [`sync`]'s locks | the same, with holders and waiters at once |
//! | State that a loop owns | as it is | by a [`Publisher`] |
//!
//! Numeric updates never touch a lock, so two of them may be read at different instants unless
//! they are in one [`transaction`](Inspector::transaction).
//!
//! # Features
//!
//! All are off by default.
//!
//! | feature | adds |
//! |---|---|
//! | `serde` | `Serialize` for snapshots and wrappers |
//! | `prometheus` | the `prometheus` module, an encoder for the text exposition |
//! | `metrics` | the `metrics` module, a recorder for that facade |
//! | `tracing` | the `tracing` module, a flight recorder |
//! | `quanta` | timers that read the cycle counter, which takes some milliseconds to calibrate when the first inspector is made |
//! | `arc-swap`, `bytes`, `dashmap`, `indexmap`, `parking_lot`, `slab`, `smallvec`, `tokio`, `uuid` | `Inspect` for those crates' types |

mod collections;
mod concurrency;
pub mod format;
mod inspector;
mod labels;
#[cfg(feature = "metrics")]
pub mod metrics;
mod mirror;
mod platform;
#[cfg(feature = "prometheus")]
pub mod prometheus;
mod properties;
pub mod reader;
mod refresher;
pub mod sync;
mod testing;
#[cfg(feature = "tracing")]
pub mod tracing;
mod vmo;
mod writer;

#[doc(hidden)]
#[path = "private/mod.rs"]
pub mod __private;

pub use collections::family::{Family, FamilyRef, Membership};
pub use collections::family_key::FamilyKey;
pub use collections::health::Health;
pub use collections::recent::Recent;
pub use collections::shared::{Shared, SharedEdit, SharedRead};
/// Derives [`Inspect`](trait@Inspect) for a struct or an enum.
///
/// A struct is a node with a child for each field, and a field's doc comment is its help. A
/// newtype is shown as its content. An enum with no fields is a string; any other is a node with
/// the variant's name under `variant`, beside the variant's fields.
///
/// Attributes go in `#[inspect(…)]`. One that would have no effect is a compile error.
///
/// | on | attribute | effect |
/// |---|---|---|
/// | container | `rename_all = "kebab-case"` | Renames a struct's fields or an enum's variants, with serde's cases. |
/// | | `transparent` | Shows the one published field in place of the struct. |
/// | | `tag = "kind"` | Names the property with an enum's variant. |
/// | | `bound = "T: Trait"` | Replaces the inferred bounds. |
/// | | `crate = "path"` | Where to find this crate. |
/// | | `extra = function` | Adds computed entries: `fn(&Self, &mut Fields)`. |
/// | | `default` | Also derives `Default`, with the histogram shapes below. |
/// | | `fallback = "skip"` or `"debug"` | What becomes of fields that are not `Inspect`. No bounds are inferred then. |
/// | | `debug`, `display` | Shows the whole type by that trait. |
/// | field | `rename = "name"`, `skip` | |
/// | | `flatten` | Puts the field's children in this node. |
/// | | `with = function` | Shows the field by `fn(&T, Slot)`. |
/// | | `debug`, `display`, `bytes` | Shows it by `Debug`, `Display` or `AsRef<[u8]>`. |
/// | | `redact` | Shows the name, and never reads the value. |
/// | | `len`, `limit = 10` | Shows only a collection's length, or its first elements. |
/// | | `alive` | Shows whether a `Weak` still has an owner, and never upgrades it. |
/// | | `counter` | A plain or atomic number only rises. |
/// | | `each(debug)` | A format for the elements of an `Option` or a collection. |
/// | | `keys = "debug"` | For keys that have no `Display`. |
/// | | `get = function` | Shows the result of a closure or a method. |
/// | | `unit = "bytes"` | Names the unit. |
/// | | `linear(floor = 0, step = 10, buckets = 20)` | The shape that `default` gives a histogram. |
/// | | `exponential(floor = 0, step = 1, multiplier = 2, buckets = 20)` | The same. |
/// | variant | `rename = "name"` | |
/// | | `skip` | The value is absent while it has this variant. |
///
/// ```
/// use inspect_core::{Attach, Inspect, Inspector, assert_tree};
///
/// #[derive(Inspect)]
/// #[inspect(rename_all = "snake_case")]
/// enum Link {
///     Down,
///     DialingOut { peer: String, #[inspect(redact)] token: String },
/// }
///
/// let inspector = Inspector::new();
/// let mut link = Link::Down.attach_to(inspector.root(), "link");
/// *link.edit() = Link::DialingOut { peer: "db-1".into(), token: "hunter2".into() };
/// assert_tree!(inspector, { link: { variant: "dialing_out", peer: "db-1", token: "<redacted>" } });
/// ```
pub use inspect_derive::Inspect;
/// Makes a struct a key of several labels, for a [`Family`] or a map.
///
/// It implements `Display` as `name="value",…`, from each field's name and `Display` form. The
/// Prometheus encoder gives each field a label of its own.
///
/// ```
/// use inspect_core::{Attach, Counter, Family, Inspector, Labels, assert_tree};
///
/// #[derive(PartialEq, Eq, Hash, Labels)]
/// struct Outcome {
///     method: &'static str,
///     status: u16,
/// }
///
/// let inspector = Inspector::new();
/// let requests = Family::<Outcome, Counter>::new().attach_to(inspector.root(), "requests");
/// requests.at(Outcome { method: "GET", status: 200 }).inc();
/// assert_tree!(inspector, { requests: { r#"method="GET",status="200""#: 1 } });
/// ```
///
/// Where this crate has another name, add `#[labels(crate = "path")]`.
pub use inspect_derive::Labels;
pub use inspector::attach::{Attach, Edit, Inspected};
pub use inspector::builder::Builder;
pub use inspector::error::Error;
pub use inspector::exit_hooks::record_fatal_signals;
pub use inspector::global::{global, keep_post_mortem, snapshot_on_panic};
pub use inspector::handle::Inspector;
pub use inspector::links::Link;
pub use inspector::live::Live;
pub use inspector::node::Node;
pub use inspector::publisher::Publisher;
pub use mirror::slot::{Fields, Inspect, Slot};
pub use properties::array::{ArrayElement, ArrayProperty};
pub use properties::histogram::Histogram;
pub use properties::local::Local;
pub use properties::number::Number;
pub use properties::scalars::{BoolProperty, Counter, DoubleProperty, IntProperty, UintProperty};
pub use properties::shapes::{Exponential, Linear, Shape, ShapeError};
pub use properties::sharded::{Shardable, Sharded};
pub use properties::strings::{BytesProperty, StringProperty};
pub use properties::summed::Summed;
pub use properties::timer::Timer;

/// The traits and the everyday types, for one glob import.
pub mod prelude {
    pub use crate::{
        ArrayProperty, Attach, BoolProperty, BytesProperty, Counter, DoubleProperty, Exponential,
        Family, Histogram, Inspect, Inspected, Inspector, IntProperty, Labels, Linear, Live, Local,
        Publisher, Recent, Sharded, Shared, StringProperty, Summed, UintProperty,
    };
}
