//! [`OpenSpan`], which is what `FlightRecorder::with_open_spans` publishes for each span that has not
//! closed, to help find stuck tasks.

use std::time::SystemTime;

use super::contents::Contents;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::names::entry_name::Field;

static NAME: Field = Field::named("name");
static SITE: Field = Field::named("site");
static SINCE: Field = Field::named("since");
static PARENT: Field = Field::named("parent");
static FIELDS: Field = Field::named("fields");

/// A `tracing` span that has been created and not yet closed.
pub(super) struct OpenSpan {
    pub(super) metadata: &'static tracing_core::Metadata<'static>,
    /// When the span was created.
    pub(super) since: SystemTime,
    /// The id of the parent span.
    pub(super) parent: Option<u64>,
    pub(super) contents: Contents,
}

impl Inspect for OpenSpan {
    fn mirror(&self, slot: Slot<'_>) {
        // Spans are short-lived, so mark the node as an event, which Prometheus does not export.
        let mut node = slot.event_node();
        node.declared(&NAME).string(self.metadata.name());
        if let Some((file, line)) = self.metadata.file().zip(self.metadata.line()) {
            node.declared(&SITE).formatted(format_args!("{file}:{line}"));
        }
        node.declared_value(&SINCE, &self.since);
        node.declared_value(&PARENT, &self.parent);
        if !self.contents.fields.is_empty() {
            let mut fields = node.declared(&FIELDS).node();
            for field in &self.contents.fields {
                self.contents.show_field(field, &mut fields);
            }
        }
    }

    shows_only_itself!();
}
