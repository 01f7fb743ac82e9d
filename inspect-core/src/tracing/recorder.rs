//! [`FlightRecorder`], the `tracing` layer, which copies each event into an [`Event`] in a ring buffer.

use std::cell::Cell;
use std::sync::{Arc, OnceLock};

use tracing_core::span::{Attributes, Id, Record};
use tracing_core::{Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::{LookupSpan, Scope, SpanRef};

use super::contents::{Contents, FieldValue, MAX_STRING_BYTES};
use super::open_spans::OpenSpan;
use crate::collections::family::Family;
use crate::collections::recent::Recent;
use crate::format::text::start_of;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::platform::clock;
use crate::properties::scalars::Counter;
use crate::writer::names::entry_name;

const LEVELS: [Level; 5] = [Level::ERROR, Level::WARN, Level::INFO, Level::DEBUG, Level::TRACE];
/// Once an event has this many fields, or `MAX_BYTES` of strings, the fields of outer spans are left out.
const MAX_FIELDS: usize = 128;
const MAX_BYTES: usize = 16 << 10;
/// An evicted event's buffers are reused only if its string buffer is no larger than this.
const MAX_SPARE_BYTES: usize = 1024;

static LEVEL: entry_name::Field = entry_name::Field::named("level");
static TARGET: entry_name::Field = entry_name::Field::named("target");
static SPANS: entry_name::Field = entry_name::Field::named("spans");
static MESSAGE: entry_name::Field = entry_name::Field::named("message");
static FIELDS: entry_name::Field = entry_name::Field::named("fields");
static SPAN_FIELDS: entry_name::Field = entry_name::Field::named("span_fields");

thread_local! {
    /// The emptied buffers of an event that this thread evicted, which its next event reuses.
    static SPARE_BUFFERS: Cell<Contents> = const { Cell::new(Contents::new()) };
    /// Scratch space for `add_spans`, kept to avoid an allocation for each event.
    static SPAN_NAMES: Cell<Vec<&'static str>> = const { Cell::new(Vec::new()) };
}

/// A `tracing` layer that keeps the latest events in the tree, and counts all events by level.
///
/// Each event is kept with its own fields and those of its enclosing spans. Strings are truncated at 4 KiB.
///
/// Attach one clone of the recorder, and add another to the subscriber, with a level filter as the [module
/// documentation](crate::tracing) shows. Each event takes the inspector's lock, so the filter also matters
/// if there are millions of events a second.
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
#[doc(alias("Layer", "log"))]
pub struct FlightRecorder(Arc<Log>);

/// The state that the clones of a [`FlightRecorder`] share.
#[derive(Debug)]
struct Log {
    /// The number of events at each of the [`LEVELS`].
    counts: [Counter; LEVELS.len()],
    events: Recent<Event>,
    /// The open spans by id. Set only by [`FlightRecorder::with_open_spans`].
    open_spans: OnceLock<Family<u64, OpenSpan>>,
}

/// An owned copy of a `tracing` event.
struct Event {
    level: Level,
    target: &'static str,
    /// The names of the enclosing spans, outermost first and joined by `:`, as a string in `contents`.
    spans: Option<FieldValue>,
    /// The event's own fields, followed by those of its spans, innermost first.
    contents: Contents,
}

/// A span's fields, stored in the span's extensions. All recorders of one subscriber share them.
struct SpanFields(Contents);

impl FlightRecorder {
    /// Creates a recorder that keeps the last `capacity` events.
    pub fn new(capacity: usize) -> Self {
        Self(Arc::new(Log {
            counts: Default::default(),
            events: Recent::new(capacity),
            open_spans: OnceLock::new(),
        }))
    }

    /// Makes the recorder also publish the spans that are currently open, in a node named `open_spans`.
    ///
    /// A task that is stuck on an `.await` is on no thread's stack, but its span shows its name and age.
    /// Once `limit` spans are shown, further ones are only counted as overflows.
    ///
    /// Call this before attaching the recorder. Each span then costs as much as several events.
    #[must_use]
    pub fn with_open_spans(self, limit: usize) -> Self {
        self.0.open_spans.get_or_init(|| Family::with_limit(limit));
        self
    }

    /// Publishes an open span, replacing its previous state. Does nothing unless open spans are enabled.
    fn show_open<'a, S: LookupSpan<'a>>(&self, span: &SpanRef<'a, S>, is_new: bool) {
        let Some(open) = self.0.open_spans.get() else { return };
        let id = span.id().into_u64();
        let since = if is_new { Some(clock::now()) } else { open.get(id).map(|old| old.since) };
        let Some(since) = since else { return };
        let parent = span.parent().map(|parent| parent.id().into_u64());
        let mut contents = Contents::new();
        if let Some(SpanFields(fields)) = span.extensions().get() {
            contents.extend(fields, |_| true);
        }
        open.put(id, OpenSpan { metadata: span.metadata(), since, parent, contents });
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for FlightRecorder {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let Some(span) = context.span(id) else { return };
        keep_fields(&span, &Record::new(attributes.values()));
        self.show_open(&span, true);
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, context: Context<'_, S>) {
        let Some(span) = context.span(id) else { return };
        keep_fields(&span, values);
        self.show_open(&span, false);
    }

    fn on_close(&self, id: Id, _: Context<'_, S>) {
        if let Some(open) = self.0.open_spans.get() {
            open.remove(id.into_u64());
        }
    }

    fn on_event(&self, event: &tracing_core::Event<'_>, context: Context<'_, S>) {
        let level = *event.metadata().level();
        let target = event.metadata().target();
        for (known, count) in LEVELS.iter().zip(&self.0.counts) {
            if *known == level {
                count.inc();
            }
        }
        let mut contents = SPARE_BUFFERS.try_with(Cell::take).unwrap_or_default();
        // Formatting runs user code, which may itself log, so it happens before any lock is taken.
        event.record(&mut contents);
        let spans = context.event_scope(event).map(|scope| add_spans(&mut contents, scope));
        let evicted = self.0.events.push_and_reclaim(Event { level, target, spans, contents });
        let Some(Event { contents: mut spare, .. }) = evicted else { return };
        if spare.strings.capacity() <= MAX_SPARE_BYTES {
            spare.strings.clear();
            spare.fields.clear();
            let _ = SPARE_BUFFERS.try_with(|kept| kept.set(spare));
        }
    }
}

/// Stores `values` in the span's [`SpanFields`], replacing earlier values of the same fields.
fn keep_fields<'a, S: LookupSpan<'a>>(span: &SpanRef<'a, S>, values: &Record<'_>) {
    let mut new = Contents::new();
    values.record(&mut new);
    if !new.fields.is_empty() {
        let mut extensions = span.extensions_mut();
        if let Some(SpanFields(old)) = extensions.remove() {
            let replaced: Vec<_> = new.fields.iter().map(|field| field.0).collect();
            new.extend(&old, |name| !replaced.contains(&name));
        }
        extensions.insert(SpanFields(new));
    }
}

/// Appends the fields of each span in `scope` to `contents`, and returns the spans' names as one string.
fn add_spans<S: for<'a> LookupSpan<'a>>(
    contents: &mut Contents,
    scope: Scope<'_, S>,
) -> FieldValue {
    let mut start = contents.strings.len();
    let mut names = SPAN_NAMES.try_with(Cell::take).unwrap_or_default();
    for span in scope {
        names.push(span.name());
        let is_within_limits =
            contents.fields.len() < MAX_FIELDS && contents.strings.len() < MAX_BYTES;
        if let Some(SpanFields(fields)) = span.extensions().get() {
            if is_within_limits {
                contents.fields.push((span.name(), FieldValue::Span));
                contents.extend(fields, |_| true);
                start = contents.strings.len();
            }
        }
    }
    for (depth, name) in names.drain(..).rev().enumerate() {
        contents.strings.extend([if depth == 0 { "" } else { ":" }, name]);
    }
    let _ = SPAN_NAMES.try_with(|kept| kept.set(names));
    let end = start + start_of(&contents.strings[start..], MAX_STRING_BYTES).len();
    contents.strings.truncate(end);
    FieldValue::String(start..end)
}

impl Inspect for FlightRecorder {
    fn mirror(&self, slot: Slot<'_>) {
        let mut fields = slot.node();
        let mut by_level = fields.slot("level").node();
        for (level, count) in LEVELS.iter().zip(&self.0.counts) {
            by_level.entry(level, count);
        }
        drop(by_level);
        fields.field("events", &self.0.events).field("open_spans", &self.0.open_spans.get());
    }
}

impl Inspect for Event {
    fn mirror(&self, slot: Slot<'_>) {
        let contents = &self.contents;
        let mut node = slot.node();
        node.declared(&LEVEL).string(self.level.as_str());
        // Split the fields at each span separator: first the event's own, if it has any, then each span's.
        let mut groups =
            contents.fields.chunk_by(|_, next| !matches!(next.1, FieldValue::Span)).peekable();
        let own =
            groups.next_if(|group| !matches!(group[0].1, FieldValue::Span)).unwrap_or_default();
        // `tracing-log` gives every record the target `log`, and puts the real target in a field.
        match own.iter().find(|field| self.target == "log" && field.0 == "log.target") {
            Some((_, target)) => contents.show(target, node.declared(&TARGET)),
            None => node.declared(&TARGET).string(self.target),
        }
        if let Some(spans) = &self.spans {
            contents.show(spans, node.declared(&SPANS));
        }
        let is_message = |(name, value): &&(&str, FieldValue)| {
            *name == "message" && !matches!(value, FieldValue::Causes(_))
        };
        for (_, message) in own.iter().filter(is_message) {
            contents.show(message, node.declared(&MESSAGE));
        }
        let mut others = own.iter().filter(|field| !is_message(field)).peekable();
        if others.peek().is_some() {
            let mut fields = node.declared(&FIELDS).node();
            for field in others {
                contents.show_field(field, &mut fields);
            }
        }
        if groups.peek().is_some() {
            let mut spans = node.declared(&SPAN_FIELDS).node();
            for (at, group) in groups.clone().enumerate() {
                let name = group[0].0;
                // Outer spans that repeat a name become `NAME#2`, `NAME#3` and so on.
                let duplicates = groups.clone().take(at).filter(|inner| inner[0].0 == name).count();
                let mut span = match duplicates {
                    0 => spans.slot(name).node(),
                    _ => spans.slot(&format!("{name}#{}", duplicates + 1)).node(),
                };
                for field in &group[1..] {
                    contents.show_field(field, &mut span);
                }
            }
        }
    }

    shows_only_itself!();
}
