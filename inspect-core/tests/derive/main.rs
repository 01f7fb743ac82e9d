//! What the derive publishes for each shape, type and attribute.

mod descriptions;
mod foreign;
mod formats;
mod generics;
mod shapes;
mod types;

use inspect_core::reader::Snapshot;
use inspect_core::{Attach, Inspect, Inspector};

/// The tree with `value` attached as `it`.
fn shown(value: impl Inspect) -> Snapshot {
    let inspector = Inspector::new();
    let _shown = value.attach_to(inspector.root(), "it");
    inspector.snapshot()
}
