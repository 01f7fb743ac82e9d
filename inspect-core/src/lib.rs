//! Read a Rust program's own state from outside, while it runs, while it hangs, or after it has died.
//!
//! `#[derive(Inspect)]` mirrors your structs into a shared-memory file in Fuchsia's Inspect format. Updating
//! a counter costs one atomic write. Reading the file needs no socket and no help from the program: use the
//! `inspect` command, or the [`reader`] module.
//!
//! ```no_run
//! use inspect_core::prelude::*;
//! use std::collections::HashMap;
//! use std::sync::{Arc, Mutex};
//!
//! #[derive(Default, Inspect)]
//! struct Server {
//!     sessions: Mutex<HashMap<u64, String>>, // your state, as it is
//!     /// Requests served since start.
//!     requests: Counter,
//!     #[inspect(unit = "microseconds")]
//!     latency: Histogram<Exponential>,
//! }
//!
//! fn main() {
//!     let server = Arc::new(Server::default());
//!     let _shown = Arc::clone(&server).attach_live("server"); // fresh whenever it is read
//!
//!     server.sessions.lock().unwrap().insert(7, "ada".into());
//!     server.requests.inc();      // one atomic write
//!     server.latency.record(420); // one atomic write
//!     std::thread::park();
//! }
//! ```
//!
//! If that program is called `myapp`, another terminal shows:
//!
//! ```console
//! $ inspect myapp
//! myapp (pid 4242, running)
//! root:
//!   server:
//!     latency = 1 value, p50 ≈ 384 µs, p90 ≈ 486 µs, p99 ≈ 509 µs
//!       [256 µs, 512 µs) ██████████████████████████████ 1
//!     requests = 1
//!     sessions:
//!       7 = ada
//! ```
//!
//! # Concepts
//!
//! - **Tree, node, property.** Readers see a program's state as a tree. A node has named children, and a
//!   property is a leaf, such as a number, a string or a histogram. A struct that derives
//!   [`Inspect`](derive@Inspect) becomes a node with a child for each field.
//! - **Attach.** To [attach](Attach) a value is to put it in the tree under a name. The value stays there
//!   until you drop the handle that attaching returned. To *publish* a value is to write its current state
//!   to the file.
//! - **Wrapper.** A wrapper is a type from this crate that publishes its own changes, such as [`Counter`],
//!   [`Histogram`], [`StringProperty`] or [`Family`].
//! - **Pass.** Any other value is published by a pass: the library walks over the value, compares it with
//!   the tree, and writes what differs. Between passes, readers see the value as the last pass found it.
//! - **Live value, refresher.** A live value is one attached with [`attach_live`](Attach::attach_live). The
//!   refresher, the library's one background thread, runs a pass over each live value every second and
//!   whenever a reader asks.
//! - **Inspector.** An [`Inspector`] owns one tree and its file. Most programs use only the [`global`] one,
//!   whose file is in the *run directory* (on Linux, `/dev/shm/inspect-UID`), where the `inspect` command
//!   finds it.
//!
//! # Three ways to publish state
//!
//! You can mix all three in one program. The examples below attach to an inspector in private memory, as a
//! test would, and check the result with [`assert_tree!`]. A program would use the global inspector, by
//! calling `attach_live`, `attach` or `Publisher::new`.
//!
//! ## Show state that is already behind locks and atomics
//!
//! Choose [`attach_live`](Attach::attach_live) for shared state that you do not want to restructure. Your
//! updates cost nothing extra, but after a crash the file holds only what the last refresh saw.
//!
//! ```
//! use inspect_core::{assert_tree, prelude::*};
//! use std::sync::{Arc, Mutex};
//!
//! let inspector = Inspector::new();
//! let queue = Arc::new(Mutex::new(Vec::new()));
//! let _shown = Arc::clone(&queue).attach_live_to(inspector.root(), "queue");
//!
//! queue.lock().unwrap().push("build");
//! assert_tree!(inspector, { queue: { "0": "build" } });
//! ```
//!
//! To have `inspect why` explain a deadlock as well, take the locks from [`sync`] instead of `std::sync`.
//!
//! ## Count requests and measure latency
//!
//! Choose wrappers for numbers that change often, and for anything that must be exact after a crash. Each
//! update goes straight to the file, so [`attach`](Attach::attach) is enough and no thread is started. If the
//! struct also has locks or atomics, use `attach_live`, because `attach` lets those go stale.
//!
//! ```
//! use inspect_core::{assert_tree, prelude::*};
//!
//! #[derive(Default, Inspect)]
//! struct Stats {
//!     requests: Counter,
//!     by_route: Family<String, Counter>,
//!     latency: Histogram<Exponential>,
//! }
//!
//! let inspector = Inspector::new();
//! let stats = Stats::default().attach_to(inspector.root(), "stats");
//!
//! stats.requests.inc();
//! stats.by_route.at("/login").inc();
//! stats.latency.record(420);
//! assert_tree!(inspector, { stats: { requests: 1, by_route: { "/login": 1 }, latency: _ } });
//! ```
//!
//! Numeric updates take no lock, so a reader may see two numbers as of different instants. Where they must
//! agree, update them in one [`transaction`](Inspector::transaction).
//!
//! ## Report the progress of a loop
//!
//! Choose a [`Publisher`] for state that the refresher cannot reach, because a loop borrows it mutably or
//! because it is not `Send`. The loop passes a reference on every iteration, and the publisher runs a pass
//! only when one is due.
//!
//! ```
//! use inspect_core::{assert_tree, prelude::*};
//!
//! #[derive(Default, Inspect)]
//! struct Importer {
//!     rows: u64,
//! }
//!
//! let inspector = Inspector::new();
//! let mut publisher = Publisher::under(inspector.root(), "importer");
//! let mut importer = Importer::default();
//! for _ in 0..1000 {
//!     importer.rows += 1;
//!     publisher.publish_if_due(&importer);
//! }
//! publisher.publish(&importer); // the final state
//! assert_tree!(inspector, { importer: { rows: 1000 } });
//! ```
//!
//! The manual, `docs/instrumenting.md` in the repository, compares all the field types and their costs.
//!
//! # Features
//!
//! All features are off by default.
//!
//! | Feature | What it adds |
//! |---|---|
//! | `serde` | Implements `Serialize` for snapshots and wrappers, and `Deserialize` for most wrappers. |
//! | `prometheus` | Adds the `prometheus` module, which encodes snapshots in Prometheus's text format. |
//! | `metrics` | Adds the `metrics` module, which publishes what is recorded through the `metrics` crate. |
//! | `tracing` | Adds the `tracing` module, a subscriber layer that keeps the latest events in the file. |
//! | `quanta` | Makes timers read the CPU's cycle counter. Calibrating it takes up to 200 ms, when the first inspector is created. |
//! | `arc-swap`, `bytes`, `dashmap`, `indexmap`, `parking_lot`, `slab`, `smallvec`, `tokio`, `uuid` | Each implements `Inspect` for the types of the crate with that name. |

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
/// Derives [`Inspect`](trait@Inspect) for a struct or an enum, so that it can be [attached](Attach).
///
/// A struct becomes a node with a child for each field, and a field's doc comment becomes its help text. A
/// newtype is shown as the value it wraps. An enum whose variants have no fields is shown as the variant's
/// name. Any other enum becomes a node that has the variant's fields, and the variant's name in a property
/// called `variant`.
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
///
// The file is a link to the manual's page, whose examples the `examples` crate tests.
#[cfg_attr(all(doc, not(doctest)), doc = include_str!("../attributes.md"))]
pub use inspect_derive::Inspect;
/// Derives `Display` for a struct of labels, so that it can be the key of a [`Family`] or a map.
///
/// Use it when a metric has several dimensions, such as a method and a status. The key is written as
/// `name="value",…`, from each field's name and `Display` form, and the Prometheus encoder exports each
/// field as a label of its own.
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
/// If the dependency on this crate is renamed, add `#[labels(crate = "path")]`.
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

/// The traits and the most common types, for `use inspect_core::prelude::*`.
pub mod prelude {
    pub use crate::{
        ArrayProperty, Attach, BoolProperty, BytesProperty, Counter, DoubleProperty, Exponential,
        Family, Histogram, Inspect, Inspected, Inspector, IntProperty, Labels, Linear, Live, Local,
        Publisher, Recent, Sharded, Shared, StringProperty, Summed, UintProperty,
    };
}
