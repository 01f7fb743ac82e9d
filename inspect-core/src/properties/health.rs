//! Fuchsia's standard health node.

use crate::vmo::os;
use crate::{Inspect, Shared, Slot};

/// A program's health, in the form that Fuchsia's tools know.
///
/// It publishes `status` (`STARTING_UP`, `OK` or `UNHEALTHY`), `start_timestamp_nanos` (Unix time)
/// and, while unhealthy, `message`. Those tools look for it under the name [`Health::NAME`].
///
/// ```
/// use inspect_core::{Attach, Health, Inspector, assert_tree};
///
/// let inspector = Inspector::new();
/// let health = Health::new().attach_to(inspector.root(), Health::NAME);
/// health.set_unhealthy("no database");
/// assert_tree!(inspector, {
///     "fuchsia.inspect.Health": { status: "UNHEALTHY", message: "no database", start_timestamp_nanos: _ },
/// });
/// ```
#[derive(Debug)]
pub struct Health(Shared<Report>);

#[derive(Debug)]
struct Report {
    status: Status,
    start_timestamp_nanos: i64,
}

#[derive(Debug)]
enum Status {
    StartingUp,
    Ok,
    Unhealthy(String),
}

impl Health {
    /// The standard name of the node.
    pub const NAME: &str = "fuchsia.inspect.Health";

    /// Starting up, as of now.
    pub fn new() -> Self {
        Self(Shared::new(Report {
            status: Status::StartingUp,
            start_timestamp_nanos: os::unix_nanos().cast_signed(),
        }))
    }

    /// Sets the status to `STARTING_UP`.
    pub fn set_starting_up(&self) {
        self.0.edit().status = Status::StartingUp;
    }

    /// Sets the status to `OK`.
    pub fn set_ok(&self) {
        self.0.edit().status = Status::Ok;
    }

    /// Sets the status to `UNHEALTHY`, and says why.
    pub fn set_unhealthy(&self, message: impl Into<String>) {
        self.0.edit().status = Status::Unhealthy(message.into());
    }
}

impl Default for Health {
    fn default() -> Self {
        Self::new()
    }
}

impl Inspect for Health {
    fn mirror(&self, slot: Slot<'_>) {
        self.0.mirror(slot);
    }
}

impl Inspect for Report {
    fn mirror(&self, slot: Slot<'_>) {
        let (status, message) = match &self.status {
            Status::StartingUp => ("STARTING_UP", None),
            Status::Ok => ("OK", None),
            Status::Unhealthy(message) => ("UNHEALTHY", Some(message)),
        };
        let mut fields = slot.node();
        fields.slot("status").variant(status);
        fields
            .field("start_timestamp_nanos", &self.start_timestamp_nanos)
            .field("message", &message);
    }
}
