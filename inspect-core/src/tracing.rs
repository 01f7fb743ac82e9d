//! A `tracing` layer that keeps the latest events in the file, where they survive SIGKILL.

use std::cell::Cell;
use std::fmt::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use tracing_core::field::{Field, Visit};
use tracing_core::{Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

use crate::collections::recent::Recent;
use crate::format::text::start_of;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::properties::scalars::Counter;
use crate::writer::label;

const LEVELS: [Level; 5] = [Level::ERROR, Level::WARN, Level::INFO, Level::DEBUG, Level::TRACE];
/// So that one huge message cannot crowd everything else out of the file.
const MAX_TEXT_BYTES: usize = 4096;
/// Larger buffers are not kept for another event.
const KEPT_BYTES: usize = 1024;

static LEVEL: label::Field = label::Field::named("level");
static TARGET: label::Field = label::Field::named("target");
static SPANS: label::Field = label::Field::named("spans");
static MESSAGE: label::Field = label::Field::named("message");
static FIELDS: label::Field = label::Field::named("fields");

thread_local! {
    /// The buffers of an event that this thread has evicted.
    static SPARE: Cell<Contents> = const { Cell::new(Contents { texts: String::new(), fields: Vec::new() }) };
}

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
    spans: Option<Datum>,
    contents: Contents,
}

#[derive(Default)]
struct Contents {
    texts: String,
    fields: Vec<(&'static str, Datum)>,
}

enum Datum {
    Int(i64),
    Uint(u64),
    Double(f64),
    Bool(bool),
    /// Among the event's texts.
    Text(Range<usize>),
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
        let mut contents = SPARE.try_with(Cell::take).unwrap_or_default();
        let spans = context.event_scope(event).map(|scope| {
            for (depth, span) in scope.from_root().enumerate() {
                contents.texts.extend([if depth == 0 { "" } else { ":" }, span.name()]);
            }
            Datum::Text(0..contents.texts.len())
        });
        // Formatting is user code, which may log in turn, so it is done before any lock is taken.
        event.record(&mut contents);
        let evicted = self.0.events.exchange(Event { level, target, spans, contents });
        if let Some(mut spare) =
            evicted.map(|it| it.contents).filter(|it| it.texts.capacity() <= KEPT_BYTES)
        {
            spare.texts.clear();
            spare.fields.clear();
            let _ = SPARE.try_with(|kept| kept.set(spare));
        }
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
        let (mut node, contents) = (slot.node(), &self.contents);
        node.declared(&LEVEL).string(self.level.as_str());
        node.declared(&TARGET).string(self.target);
        self.spans.iter().for_each(|spans| contents.show(spans, node.declared(&SPANS)));
        let named =
            |is_message| contents.fields.iter().filter(move |it| (it.0 == "message") == is_message);
        named(true).for_each(|(_, datum)| contents.show(datum, node.declared(&MESSAGE)));
        if named(false).next().is_some() {
            let mut fields = node.declared(&FIELDS).node();
            named(false).for_each(|(name, datum)| contents.show(datum, fields.slot(name)));
        }
    }

    shows_only_itself!();
}

impl Contents {
    fn show(&self, datum: &Datum, slot: Slot<'_>) {
        match datum {
            Datum::Int(value) => slot.int(*value),
            Datum::Uint(value) => slot.uint(*value),
            Datum::Double(value) => slot.double(*value),
            Datum::Bool(value) => slot.bool(*value),
            Datum::Text(range) => slot.string(&self.texts[range.clone()]),
        }
    }

    #[inline]
    fn add_text(&mut self, field: &Field, write: impl FnOnce(&mut Bounded<'_>) -> fmt::Result) {
        let start = self.texts.len();
        let _ = write(&mut Bounded { end: start + MAX_TEXT_BYTES, texts: &mut self.texts });
        self.fields.push((field.name(), Datum::Text(start..self.texts.len())));
    }
}

macro_rules! record_numbers {
    ($($method:ident: $type:ty => $datum:ident),*) => {$(
        fn $method(&mut self, field: &Field, value: $type) {
            match value.try_into() {
                Ok(narrow) => self.fields.push((field.name(), Datum::$datum(narrow))),
                #[allow(unreachable_patterns, reason = "only 128 bits may not fit")]
                Err(_) => self.record_debug(field, &value),
            }
        }
    )*};
}

impl Visit for Contents {
    record_numbers! {
        record_i64: i64 => Int, record_i128: i128 => Int, record_u64: u64 => Uint, record_u128: u128 => Uint,
        record_f64: f64 => Double, record_bool: bool => Bool
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.add_text(field, |text| text.write_str(value));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.add_text(field, |text| write!(text, "{value:?}"));
    }
}

/// Drops what is past the end. It does not fail, since a `Debug` impl may unwrap the result.
struct Bounded<'a> {
    texts: &'a mut String,
    end: usize,
}

impl Write for Bounded<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        match self.end.checked_sub(self.texts.len()) {
            Some(room) if text.len() <= room => self.texts.push_str(text),
            Some(room) => self.texts.extend([start_of(text, room), " […]"]),
            None => {}
        }
        Ok(())
    }
}
