//! [`Health`], which publishes a program's status in the standard form of Fuchsia, the operating system
//! whose file format this crate uses.

use std::fmt;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::concurrency::lock::Lock;
use crate::format::metadata::ValueKind;
use crate::mirror::pass::Pass;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::platform::{clock, steady};
use crate::writer::binding::Binding;
use crate::writer::names::units::Variants;
use crate::writer::tree::anchor::Anchor;

/// A program's health status, which `inspect why` reports and Fuchsia's tools recognize.
///
/// Each change is published at once. The node has a `status` (`STARTING_UP`, `OK` or `UNHEALTHY`), a
/// `start_timestamp_nanos` in Unix time and, while the program is unhealthy, a `message`. Attach it under
/// the name [`Health::NAME`], where Fuchsia's tools look for it. For a free-form status, use a
/// [`StringProperty`](crate::StringProperty).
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
#[doc(alias("readiness", "liveness"))]
pub struct Health {
    status: Lock<Status>,
    /// The steady time at which the status became unhealthy, or zero if it is not.
    unhealthy_since: AtomicU64,
    start_timestamp_nanos: i64,
    binding: Binding<Anchor>,
}

#[derive(Clone, Debug, Default, PartialEq)]
enum Status {
    #[default]
    StartingUp,
    Ok,
    Unhealthy(String),
}

impl Status {
    /// Returns the published name of the status, and its message if it has one.
    fn parts(&self) -> (&'static str, Option<&str>) {
        match self {
            Self::StartingUp => ("STARTING_UP", None),
            Self::Ok => ("OK", None),
            Self::Unhealthy(message) => ("UNHEALTHY", Some(message)),
        }
    }
}

impl Health {
    /// The name under which Fuchsia's tools expect the health node.
    pub const NAME: &str = "fuchsia.inspect.Health";

    /// Creates a `Health` whose status is `STARTING_UP` and whose start time is now.
    pub fn new() -> Self {
        let start_timestamp_nanos = clock::unix_nanos() as i64;
        Self {
            status: Lock::default(),
            unhealthy_since: 0.into(),
            start_timestamp_nanos,
            binding: Binding::new(),
        }
    }

    /// Sets the status to `STARTING_UP`.
    pub fn set_starting_up(&self) {
        self.set(Status::StartingUp);
    }

    /// Sets the status to `OK`.
    pub fn set_ok(&self) {
        self.set(Status::Ok);
    }

    /// Sets the status to `UNHEALTHY`, with a message that says why.
    pub fn set_unhealthy(&self, message: impl Into<String>) {
        self.set(Status::Unhealthy(message.into()));
    }

    fn set(&self, status: Status) {
        let mut current = self.status.write();
        match (&*current, &status) {
            (Status::Unhealthy(_), Status::Unhealthy(_)) => {}
            (_, Status::Unhealthy(_)) => self.unhealthy_since.store(steady::now(), Relaxed),
            _ => self.unhealthy_since.store(0, Relaxed),
        }
        *current = status;
        drop(current);
        if let Some((writer, anchor)) = self.binding.get() {
            Pass::over(&writer, &anchor).run(|slot| self.show(slot));
        }
    }

    fn show(&self, mut slot: Slot<'_>) {
        slot.note_unhealthy(Some(self.unhealthy_since.load(Relaxed)).filter(|&since| since != 0));
        let status = self.status.read().clone();
        let (status, message) = status.parts();
        let mut fields = slot.node();
        static STATUSES: Variants = Variants::new("STARTING_UP\nOK\nUNHEALTHY");
        fields.slot("status").variant_of(&STATUSES, status);
        fields
            .field("start_timestamp_nanos", &self.start_timestamp_nanos)
            .field("message", &message);
    }
}

impl Default for Health {
    fn default() -> Self {
        Self::new()
    }
}

impl Inspect for Health {
    fn mirror(&self, slot: Slot<'_>) {
        if let Some(mut subtree) = slot.claim_body(&self.binding, ValueKind::Plain) {
            subtree.body(|slot| self.show(slot));
        }
    }

    shows_only_itself!();
}

/// Compares the statuses and messages, and ignores the start times.
impl PartialEq for Health {
    fn eq(&self, other: &Self) -> bool {
        let status = self.status.read().clone();
        status == *other.status.read()
    }
}

impl Eq for Health {}

/// Serializes as a map with `status` and, while unhealthy, `message`.
#[cfg(feature = "serde")]
impl serde::Serialize for Health {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let status = self.status.read().clone();
        let (status, message) = status.parts();
        let mut entries = vec![("status", status)];
        if let Some(message) = message {
            entries.push(("message", message));
        }
        serializer.collect_map(entries)
    }
}

impl fmt::Debug for Health {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let status = self.status.read().clone();
        f.debug_tuple("Health").field(&status).finish()
    }
}
