//! The trait, and the two types that a value describes itself to. Each of the three leads to the
//! others, so they share a file.

use std::fmt;
use std::sync::Arc;

use super::cursor::{Context, Cursor};
use super::walk::{Checkpoint, Walk};
use crate::concurrency::order;
use crate::format::metadata::ValueKind;
use crate::format::{BlockType, buffer_format};
use crate::writer::diff::capture::{LineName, Payload};
use crate::writer::locking::Writer;
use crate::writer::names::entry_name::{Field, FieldFlags};
use crate::writer::names::units::{Unit, Variants};
use crate::writer::tree::anchor::WalkFlags;

/// Once a value has outgrown the file, a node still shows this many members. So a small collection
/// stays whole behind a huge one.
const MIN_MEMBERS_SHOWN: u32 = 100;

/// A value that can show itself in the tree.
///
/// Most types [derive](derive@crate::Inspect) it. By hand, describe the value to the [`Slot`] on
/// every call: working out what has changed is the library's job.
///
/// ```
/// use inspect_core::{Attach, Inspect, Inspector, Slot, assert_tree};
///
/// struct Ring {
///     head: usize,
///     tail: usize,
/// }
///
/// impl Inspect for Ring {
///     fn mirror(&self, slot: Slot<'_>) {
///         slot.node().field("head", &self.head).field("len", &(self.tail - self.head));
///     }
/// }
///
/// let inspector = Inspector::new();
/// let _ring = Ring { head: 2, tail: 7 }.attach_to(inspector.root(), "ring");
/// assert_tree!(inspector, { ring: { head: 2, len: 5 } });
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not implement `Inspect`",
    label = "this cannot be published",
    note = "add `#[derive(Inspect)]` to the type, or mark the field `#[inspect(skip)]`, \
            `#[inspect(debug)]`, `#[inspect(display)]` or `#[inspect(with = function)]`",
    note = "`#[inspect(fallback = \"skip\")]` on the struct or enum leaves out all such fields"
)]
pub trait Inspect {
    /// Describes the value. Leaving `slot` unused makes it absent from the tree.
    fn mirror(&self, slot: Slot<'_>);

    /// Not API. Whether `mirror` shows only what `self` holds, and never a local variable.
    #[doc(hidden)]
    #[inline(always)]
    fn __shows_only_itself(&self) -> bool {
        false
    }
}

/// One named place in the tree, which takes one value. A slot that is dropped unused is absent.
///
/// ```
/// use inspect_core::{Attach, Inspect, Inspector, Slot, assert_tree};
///
/// fn as_percent(ratio: &f64, slot: Slot<'_>) {
///     slot.unit("percent").double(ratio * 100.0);
/// }
///
/// #[derive(Inspect)]
/// struct Cache {
///     #[inspect(with = as_percent)]
///     hit_ratio: f64,
/// }
///
/// let inspector = Inspector::new();
/// let _cache = Cache { hit_ratio: 0.5 }.attach_to(inspector.root(), "cache");
/// assert_tree!(inspector, { cache: { hit_ratio: 50.0 } });
/// ```
pub struct Slot<'a> {
    pub(super) walk: &'a mut Walk,
    pub(super) writer: &'a Arc<Writer>,
    pub(super) cursor: Cursor,
}

impl<'a> Slot<'a> {
    /// Shows another value here. Unlike a direct call of [`Inspect::mirror`], this ends runaway
    /// recursion with a marker.
    #[inline(always)]
    pub fn value<T: Inspect + ?Sized>(mut self, value: &T) {
        if self.cursor.context.is_past_limit() {
            return self.walk.stop(self.cursor.name, self.cursor.context);
        }
        order::before_user_code();
        if !value.__shows_only_itself() {
            self = self.for_user_code();
        }
        value.mirror(self);
    }

    /// Shows a signed integer.
    #[inline]
    pub fn int(self, value: i64) {
        self.number(BlockType::Int, value as u64);
    }

    /// Shows an unsigned integer.
    #[inline]
    pub fn uint(self, value: u64) {
        self.number(BlockType::Uint, value);
    }

    /// Shows an unsigned integer that only rises, which exporters treat as a counter.
    #[inline]
    pub fn counter(self, value: u64) {
        self.add(Payload::Scalar(BlockType::Uint, value), ValueKind::Counter);
    }

    /// Shows a floating-point number.
    #[inline]
    pub fn double(self, value: f64) {
        self.number(BlockType::Double, value.to_bits());
    }

    /// Shows a Boolean.
    #[inline]
    pub fn bool(self, value: bool) {
        self.add(Payload::Scalar(BlockType::Bool, value.into()), ValueKind::Plain);
    }

    /// Shows text.
    #[inline]
    pub fn string(self, value: &str) {
        let payload = self.walk.buffer(buffer_format::UTF8, value.as_bytes(), self.cursor.limit);
        self.add(payload, ValueKind::Plain);
    }

    /// Shows one of a few fixed names, which exporters treat as a state.
    #[inline]
    pub fn variant(self, name: &str) {
        let payload = self.walk.buffer(buffer_format::UTF8, name.as_bytes(), None);
        self.add(payload, ValueKind::State);
    }

    /// The same, where exporters are also told the other names.
    #[inline]
    pub(crate) fn variant_of(mut self, variants: &Variants, name: &str) {
        if self.cursor.unit == Unit::NONE {
            self.cursor.unit = variants.unit();
        }
        self.variant(name);
    }

    /// Shows binary data.
    #[inline]
    pub fn bytes(self, value: &[u8]) {
        let payload = self.walk.buffer(buffer_format::BYTES, value, self.cursor.limit);
        self.add(payload, ValueKind::Plain);
    }

    /// Shows a value's `Display` form.
    pub fn display<T: fmt::Display + ?Sized>(self, value: &T) {
        self.for_user_code().formatted(format_args!("{value}"));
    }

    /// Shows a value's `Debug` form.
    pub fn debug<T: fmt::Debug + ?Sized>(self, value: &T) {
        self.for_user_code().formatted(format_args!("{value:?}"));
    }

    /// Shows a node, whose children are those added to the result.
    #[inline(always)]
    pub fn node(self) -> Fields<'a> {
        let context = self.walk.add_node(self.cursor.name, self.cursor.context, self.cursor.unit);
        let line = self.walk.capture.lines.len() - 1;
        let elements_left = self.walk.budget.elements(self.cursor.limit, line);
        Fields {
            walk: self.walk,
            writer: self.writer,
            context,
            line,
            elements_left,
            omitted: 0,
            members: 0,
            truncated_at: None,
        }
    }

    /// Says that the value is behind a lock that is taken. The slot keeps what it last showed, or
    /// shows `<locked>` if that was nothing, and readers are told since when.
    pub fn busy(self) {
        self.walk.count_busy_lock(self.writer);
        self.sampled().add(Payload::Busy, ValueKind::Plain);
    }

    /// Names the unit of the value to come. Of several units, the first counts.
    #[must_use]
    pub fn unit(mut self, unit: &'static str) -> Self {
        if self.cursor.unit == Unit::NONE {
            self.cursor.unit = Unit::named(unit);
        }
        self
    }

    /// Shows only the first `limit` elements of the collection to come, or bytes of a text. Readers
    /// are told how many more there are. Of several limits, the first counts.
    #[must_use]
    #[inline]
    pub fn limit(mut self, limit: usize) -> Self {
        self.cursor.limit.get_or_insert(limit.try_into().unwrap_or(u32::MAX));
        self
    }

    /// Says that the value to come may change behind its owner's back, as one in a lock or an atomic
    /// does. Readers are then told how old it is. The impls for those types say so themselves.
    #[must_use]
    #[inline]
    pub fn sampled(mut self) -> Self {
        self.cursor.context.field_flags = self.cursor.context.field_flags.with(FieldFlags::SAMPLED);
        self.walk.capture.walk_flags.add(WalkFlags::SAMPLE);
        self
    }

    /// Shows a node that readers take as one value: the total of the wrappers added to the result.
    pub(crate) fn parts(mut self) -> Fields<'a> {
        self.cursor.context.field_flags = self.cursor.context.field_flags.of_wrapper();
        let mut parts = self.unflattened().node();
        parts.context.field_flags = FieldFlags::PART;
        parts
    }

    /// Shows a node that is one of a log's entries.
    #[cfg(feature = "tracing")]
    pub(crate) fn passing_node(self) -> Fields<'a> {
        let node = self.node();
        node.walk.capture.lines[node.line].info.value_kind = ValueKind::Event;
        node
    }

    /// For one value that is written as a node, and must keep its name as any other value would.
    pub(crate) fn unflattened(mut self) -> Self {
        self.cursor.name = match self.cursor.name {
            LineName::Flattened(name) => LineName::Field(name),
            LineName::Declared(Field { flatten: true, name, .. }) => {
                LineName::Field(self.walk.name(name))
            }
            other => other,
        };
        self
    }

    /// Says that the number to come only rises.
    #[inline]
    pub(crate) fn counting(mut self) -> Self {
        self.cursor.is_counter = true;
        self
    }

    #[inline(always)]
    fn number(self, block_type: BlockType, bits: u64) {
        let value_kind = if self.cursor.is_counter { ValueKind::Counter } else { ValueKind::Plain };
        self.add(Payload::Scalar(block_type, bits), value_kind);
    }

    /// Shows a text that depends on the value alone.
    pub(crate) fn formatted(self, arguments: fmt::Arguments<'_>) {
        let payload = self.walk.formatted(arguments, self.cursor.limit);
        self.add(payload, ValueKind::Plain);
    }

    #[inline(always)]
    pub(super) fn add(self, payload: Payload, value_kind: ValueKind) {
        self.walk.add(self.cursor, payload, value_kind);
    }

    #[inline]
    pub(crate) fn reborrow(&mut self) -> Slot<'_> {
        Slot { walk: self.walk, writer: self.writer, cursor: self.cursor }
    }

    /// The slot, for code of the program's that may show anything in it.
    #[inline]
    pub(crate) fn for_user_code(mut self) -> Self {
        self.cursor.context.forbid_deferral();
        self.walk.capture.walk_flags.add(WalkFlags::FOREIGN_CODE);
        self
    }
}

impl fmt::Debug for Slot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Slot").finish_non_exhaustive()
    }
}

/// The children of a node. Any that the last pass added and this one does not are removed.
///
/// ```
/// use inspect_core::{Attach, Fields, Inspect, Inspector, assert_tree};
///
/// #[derive(Inspect)]
/// #[inspect(extra = Self::totals)]
/// struct Queue {
///     #[inspect(skip)]
///     jobs: Vec<String>,
/// }
///
/// impl Queue {
///     fn totals(&self, fields: &mut Fields<'_>) {
///         fields.field("len", &self.jobs.len()).field("next", &self.jobs.first());
///     }
/// }
///
/// let inspector = Inspector::new();
/// let _queue = Queue { jobs: vec!["build".into()] }.attach_to(inspector.root(), "queue");
/// assert_tree!(inspector, { queue: { len: 1, next: "build" } });
/// ```
pub struct Fields<'a> {
    walk: &'a mut Walk,
    writer: &'a Arc<Writer>,
    /// That of each member.
    context: Context,
    /// The node's own.
    line: usize,
    /// How many more elements may be shown, and how many have not been.
    elements_left: usize,
    omitted: usize,
    members: u32,
    /// Where the member that is shown as too large starts.
    truncated_at: Option<Checkpoint>,
}

impl Fields<'_> {
    /// Adds a child with a fixed name.
    pub fn field<T: Inspect + ?Sized>(&mut self, name: &str, value: &T) -> &mut Self {
        self.member(|walk| LineName::Field(walk.name(name)), |slot| slot.value(value))
    }

    /// Adds an element of a collection. Exporters make its key a label, not part of a name.
    /// Past the node's [limit](Slot::limit), elements are only counted.
    pub fn entry<T: Inspect + ?Sized>(&mut self, key: impl fmt::Display, value: &T) -> &mut Self {
        self.element(|walk| walk.key(&key), |slot| slot.value(value))
    }

    /// Adds the children of `value` to this node. If it is not a node, it is shown as `name`.
    pub fn flatten<T: Inspect + ?Sized>(&mut self, name: &str, value: &T) -> &mut Self {
        self.member(|walk| LineName::Flattened(walk.name(name)), |slot| slot.value(value))
    }

    /// Adds a child with a fixed name, for the caller to fill.
    pub fn slot(&mut self, name: &str) -> Slot<'_> {
        match self.truncated_at {
            // There must be a slot to return, but only the last such is kept.
            Some(checkpoint) => self.walk.rewind(checkpoint),
            None => self.count_member(),
        }
        let name = LineName::Field(self.walk.name(name));
        self.next(name)
    }

    #[inline]
    pub(super) fn element(
        &mut self,
        name: impl FnOnce(&mut Walk) -> LineName,
        show: impl FnOnce(Slot<'_>),
    ) -> &mut Self {
        if self.is_full() {
            self.omit(1);
            return self;
        }
        self.elements_left -= 1;
        self.member(name, show)
    }

    /// Whether further elements are left out, for the limit or because the value has outgrown the file.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.elements_left == 0 || self.truncated_at.is_some()
    }

    pub(super) fn omit(&mut self, elements: usize) {
        self.omitted = self.omitted.saturating_add(elements);
    }

    /// The slot of a derived field. There are only so many, so they are never cut.
    #[inline(always)]
    pub(crate) fn declared(&mut self, field: &'static Field) -> Slot<'_> {
        self.next(LineName::Declared(field))
    }

    #[inline(always)]
    pub(crate) fn declared_value<T: Inspect + ?Sized>(&mut self, field: &'static Field, value: &T) {
        /// One copy for each type, rather than one for each field, keeps builds quick. All its
        /// arguments fit in registers.
        #[inline(never)]
        fn show<T: Inspect + ?Sized>(
            walk: &mut Walk,
            writer: &Arc<Writer>,
            context: Context,
            field: &'static Field,
            value: &T,
        ) {
            Slot { walk, writer, cursor: Cursor::new(LineName::Declared(field), context) }
                .value(value);
        }
        show(self.walk, self.writer, self.context, field, value);
    }

    /// The rest of the members, for code of the program's that may show anything in them.
    pub(crate) fn for_user_code(&mut self) -> &mut Self {
        self.context.forbid_deferral();
        self.walk.capture.walk_flags.add(WalkFlags::FOREIGN_CODE);
        self
    }

    #[inline]
    fn member(
        &mut self,
        name: impl FnOnce(&mut Walk) -> LineName,
        show: impl FnOnce(Slot<'_>),
    ) -> &mut Self {
        if self.truncated_at.is_none() {
            self.count_member();
            let before = self.walk.checkpoint();
            let name = name(self.walk);
            let is_labels = std::mem::take(&mut self.walk.is_key_labels);
            if self.context.is_past_limit() {
                self.walk.stop(name, self.context);
            } else {
                show(self.next(name));
            }
            if !self.walk.has_added_since(before) {
                self.walk.rewind(before);
            } else if is_labels {
                self.walk.mark_as_labels(before.lines);
            }
        }
        self
    }

    #[inline]
    fn count_member(&mut self) {
        self.members = self.members.saturating_add(1);
        if self.walk.has_outgrown_file()
            && (self.members > MIN_MEMBERS_SHOWN || self.walk.is_budget_spent())
        {
            self.context.stop();
            self.truncated_at = Some(self.walk.checkpoint());
        }
    }

    #[inline(always)]
    fn next(&mut self, name: LineName) -> Slot<'_> {
        Slot { walk: self.walk, writer: self.writer, cursor: Cursor::new(name, self.context) }
    }
}

impl Drop for Fields<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.omitted > 0 {
            self.walk.capture.lines[self.line].payload = Payload::Node(self.omitted as u64);
        }
    }
}

impl fmt::Debug for Fields<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fields").finish_non_exhaustive()
    }
}
