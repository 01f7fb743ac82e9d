//! A `tracing` layer that keeps the latest events in the file, where they survive SIGKILL.

use std::fmt::{self, Write};
use std::sync::Arc;

use tracing_core::field::{Field, Visit};
use tracing_core::{Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

use crate::collections::recent::Recent;
use crate::format::text::start_of;
use crate::mirror::slot::{Inspect, Slot};
use crate::properties::scalars::Counter;

const LEVELS: [Level; 5] = [Level::ERROR, Level::WARN, Level::INFO, Level::DEBUG, Level::TRACE];
/// So that one huge message cannot crowd everything else out of the file.
const MAX_TEXT_BYTES: usize = 4096;

/// Keeps the last events with their fields, and counts all events by level.
///
/// Attach one clone, and give another to the subscriber. Texts are cut at 4 KiB. Each event takes
/// the writer lock, so put a filter before the layer if there are millions a second.
///
/// ```
/// use inspect_core::{Attach, Inspector, assert_tree, tracing::FlightRecorder};
/// use tracing_subscriber::layer::SubscriberExt;
///
/// let inspector = Inspector::new();
/// let log = FlightRecorder::new(100).attach_to(inspector.root(), "log");
/// tracing::subscriber::set_global_default(tracing_subscriber::registry().with(log.clone()))?;
///
/// tracing::warn!(attempt = 3, "no answer");
/// assert_tree!(inspector, {
///     log: {
///         level: { WARN: 1, .. },
///         events: { "0": { at: _, value: { level: "WARN", message: "no answer", fields: { attempt: 3 }, .. } } },
///     },
/// });
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct FlightRecorder(Arc<Log>);

#[derive(Debug)]
struct Log {
    counts: [Counter; LEVELS.len()],
    events: Recent<Event>,
}

struct Event {
    level: Level,
    target: &'static str,
    /// The names of the enclosing spans, outermost first.
    spans: Option<String>,
    fields: Vec<(&'static str, Box<dyn Inspect + Send>)>,
}

impl FlightRecorder {
    /// Keeps the last `capacity` events.
    pub fn new(capacity: usize) -> Self {
        Self(Arc::new(Log { counts: Default::default(), events: Recent::new(capacity) }))
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for FlightRecorder {
    fn on_event(&self, event: &tracing_core::Event<'_>, context: Context<'_, S>) {
        let (level, target) = (*event.metadata().level(), event.metadata().target());
        LEVELS
            .iter()
            .zip(&self.0.counts)
            .filter(|(known, _)| **known == level)
            .for_each(|(_, count)| count.inc());
        let spans = context
            .event_scope(event)
            .map(|scope| scope.from_root().map(|span| span.name()).collect::<Vec<_>>().join(":"));
        // Formatting is user code, which may log in turn, so it is done before any lock is taken.
        let mut kept = Event { level, target, spans, fields: Vec::new() };
        event.record(&mut kept);
        self.0.events.push(kept);
    }
}

impl Inspect for FlightRecorder {
    fn mirror(&self, slot: Slot<'_>) {
        let mut fields = slot.node();
        let mut by_level = fields.slot("level").node();
        for (level, count) in LEVELS.iter().zip(&self.0.counts) {
            by_level.entry(level, count);
        }
        drop(by_level);
        fields.field("events", &self.0.events);
    }
}

impl Inspect for Event {
    fn mirror(&self, slot: Slot<'_>) {
        let mut node = slot.node();
        node.field("level", self.level.as_str())
            .field("target", self.target)
            .field("spans", &self.spans);
        let (message, others): (Vec<_>, Vec<_>) =
            self.fields.iter().partition(|(name, _)| *name == "message");
        for (name, value) in message {
            node.field(name, value);
        }
        if !others.is_empty() {
            let mut fields = node.slot("fields").node();
            for (name, value) in others {
                fields.field(name, value);
            }
        }
    }
}

macro_rules! record_as_they_are {
    ($($method:ident: $type:ty),*) => {$(
        fn $method(&mut self, field: &Field, value: $type) {
            self.fields.push((field.name(), Box::new(value)));
        }
    )*};
}

impl Visit for Event {
    record_as_they_are!(record_i64: i64, record_u64: u64, record_i128: i128, record_u128: u128, record_f64: f64, record_bool: bool);

    fn record_str(&mut self, field: &Field, value: &str) {
        self.record_debug(field, &format_args!("{value}"));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let mut text = Bounded(String::new());
        let _ = write!(text, "{value:?}");
        self.fields.push((field.name(), Box::new(text.0)));
    }
}

/// Drops what is past the limit. It does not fail, since a `Debug` impl may unwrap the result.
struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        match MAX_TEXT_BYTES.checked_sub(self.0.len()) {
            Some(room) if text.len() <= room => self.0.push_str(text),
            Some(room) => self.0.extend([start_of(text, room), " […]"]),
            None => {}
        }
        Ok(())
    }
}
