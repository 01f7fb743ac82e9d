//! A span that has been made, and not closed yet.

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

pub(super) struct OpenSpan {
    pub(super) metadata: &'static tracing_core::Metadata<'static>,
    pub(super) since: SystemTime,
    pub(super) parent: Option<u64>,
    pub(super) contents: Contents,
}

impl Inspect for OpenSpan {
    fn mirror(&self, slot: Slot<'_>) {
        // They come and go like events, and so are not to be exported.
        let mut node = slot.passing_node();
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
