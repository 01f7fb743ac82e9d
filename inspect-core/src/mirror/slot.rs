//! The [`Inspect`] trait, and the two types that a value describes itself to: a [`Slot`] takes one
//! value, and [`Fields`] takes the children of a node. The three refer to each other, so they share
//! a file.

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

/// Once a value has outgrown the file, each node still shows this many members, so that a small
/// collection which follows a huge one stays complete.
const MIN_MEMBERS_SHOWN: u32 = 100;

/// A type whose values can be published in an inspector's tree.
///
/// Most types [derive](derive@crate::Inspect) this trait. Implement it by hand when the published
/// form differs from the type's fields. Describe the whole value on every call: the library
/// compares that with the tree, writes only what has changed, and removes what is no longer
/// described.
///
/// # Example: a node with children
///
/// [`Slot::node`] returns the [`Fields`] to which children are added. A child may be computed on
/// the spot, or be a field such as a [`Counter`](crate::Counter), which goes on publishing its own
/// updates.
///
/// ```
/// use inspect_core::{Attach, Counter, Inspect, Inspector, Slot, assert_tree};
///
/// struct Pool {
///     checkouts: Counter,
///     idle: Vec<String>,
/// }
///
/// impl Inspect for Pool {
///     fn mirror(&self, slot: Slot<'_>) {
///         let mut fields = slot.node();
///         fields.field("checkouts", &self.checkouts);
///         fields.field("idle", &self.idle.len());
///         fields.slot("state").variant(if self.idle.is_empty() { "exhausted" } else { "ready" });
///     }
/// }
///
/// let inspector = Inspector::new();
/// let pool = Pool { checkouts: Counter::default(), idle: vec!["db1".into(), "db2".into()] };
/// let pool = pool.attach_to(inspector.root(), "pool");
/// pool.checkouts.inc();
/// assert_tree!(inspector, { pool: { checkouts: 1, idle: 2, state: "ready" } });
/// ```
///
/// # Example: a single value
///
/// ```
/// use inspect_core::{Attach, Inspect, Inspector, Slot, assert_tree};
///
/// struct Version(u8, u8);
///
/// impl Inspect for Version {
///     fn mirror(&self, slot: Slot<'_>) {
///         slot.display(&format_args!("v{}.{}", self.0, self.1));
///     }
/// }
///
/// let inspector = Inspector::new();
/// let _version = Version(1, 4).attach_to(inspector.root(), "version");
/// assert_tree!(inspector, { version: "v1.4" });
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not implement `Inspect`",
    label = "this cannot be published",
    note = "add `#[derive(Inspect)]` to the type, or mark the field `#[inspect(skip)]`, \
            `#[inspect(debug)]`, `#[inspect(display)]` or `#[inspect(with = function)]`",
    note = "if a derive's inferred bound asks for this type and no field shows it, put \
            `#[inspect(bound = \"\")]` on the generic type that has the derive",
    note = "`#[inspect(fallback = \"skip\")]` on the struct or enum leaves out all such fields"
)]
pub trait Inspect {
    /// Describes the value to `slot`. If the slot is left unused, the value is absent from the
    /// tree.
    ///
    /// The library calls this method whenever it publishes the value, for example on attach, after
    /// an edit and on a refresh. Live values are refreshed on a background thread that they all
    /// share, so avoid blocking here: try a lock, and call [`Slot::busy`] if it is held.
    ///
    /// To show another value, pass it to [`Slot::value`] or [`Fields::field`] instead of calling
    /// its `mirror`.
    fn mirror(&self, slot: Slot<'_>);

    /// Returns whether `mirror` shows only what `self` holds, and never a local variable. This
    /// method is not public API.
    #[doc(hidden)]
    #[inline(always)]
    fn __shows_only_itself(&self) -> bool {
        false
    }
}

/// A named position in the tree, to which an [`Inspect`] impl writes one value.
///
/// Methods such as [`uint`](Self::uint), [`string`](Self::string) and [`value`](Self::value)
/// consume the slot and show a value there, and [`node`](Self::node) turns it into a node with
/// children. Call [`unit`](Self::unit), [`limit`](Self::limit) or [`sampled`](Self::sampled) first
/// to say more about that value. A slot that is dropped unused shows nothing.
///
/// # Example: a custom format for one field
///
/// A function named by `#[inspect(with = …)]` also receives a slot.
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
    /// Shows any value that implements [`Inspect`].
    ///
    /// Prefer this to a direct call of [`Inspect::mirror`], because it ends runaway recursion with
    /// the marker `<too deep>`.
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

    /// Shows an unsigned integer that only increases, which exporters treat as a counter.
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

    /// Shows a string.
    #[inline]
    pub fn string(self, value: &str) {
        let payload = self.walk.buffer(buffer_format::UTF8, value.as_bytes(), self.cursor.limit);
        self.add(payload, ValueKind::Plain);
    }

    /// Shows one of a fixed set of names, such as an enum's variant, which exporters treat as a
    /// state. For arbitrary strings, use [`string`](Self::string).
    #[inline]
    pub fn variant(self, name: &str) {
        let payload = self.walk.buffer(buffer_format::UTF8, name.as_bytes(), None);
        self.add(payload, ValueKind::State);
    }

    /// Shows a [`variant`](Self::variant), and also tells exporters all the possible names.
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

    /// Shows a node, and returns the [`Fields`] to which its children are added.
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

    /// Reports that the value cannot be read now, because it is behind a lock that is held.
    ///
    /// The tree keeps the last value shown here, and readers are told its age. If there is no such
    /// value, the tree shows `<locked>`.
    pub fn busy(self) {
        self.walk.count_busy_lock(self.writer);
        self.sampled().add(Payload::Busy, ValueKind::Plain);
    }

    /// Sets the unit of the value that this slot will show, such as `"bytes"`. If a unit is set
    /// more than once, the first one applies.
    #[must_use]
    pub fn unit(mut self, unit: &'static str) -> Self {
        if self.cursor.unit == Unit::NONE {
            self.cursor.unit = Unit::named(unit);
        }
        self
    }

    /// Limits the value that this slot will show to its first `limit` elements, or to `limit` bytes
    /// of a string or of binary data.
    ///
    /// Readers are told how many were omitted. If a limit is set more than once, the first one
    /// applies.
    #[must_use]
    #[inline]
    pub fn limit(mut self, limit: usize) -> Self {
        self.cursor.limit.get_or_insert(limit.try_into().unwrap_or(u32::MAX));
        self
    }

    /// Marks the value that this slot will show as a sample, so that readers are told its age.
    ///
    /// Use this for a value that can change without being published again. The impls for locks,
    /// cells and atomics already call it.
    #[must_use]
    #[inline]
    pub fn sampled(mut self) -> Self {
        self.cursor.context.field_flags = self.cursor.context.field_flags.with(FieldFlags::SAMPLED);
        self.walk.capture.walk_flags.add(WalkFlags::SAMPLE);
        self
    }

    /// Shows a node whose children are *parts*: wrappers that readers add up to one value.
    pub(crate) fn parts(mut self) -> Fields<'a> {
        self.cursor.context.field_flags = self.cursor.context.field_flags.of_wrapper();
        let mut parts = self.unflattened().node();
        parts.context.field_flags = FieldFlags::PART;
        parts
    }

    /// Shows a node that is short-lived, like an event in a log, and is therefore not exported.
    #[cfg(feature = "tracing")]
    pub(crate) fn event_node(self) -> Fields<'a> {
        let node = self.node();
        node.walk.capture.lines[node.line].info.value_kind = ValueKind::Event;
        node
    }

    /// Cancels `flatten`, for a single value that is stored as a node and must keep its name.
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

    /// Marks the number that this slot will show as a counter.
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

    /// Shows a formatted string that depends only on the value. Unlike [`display`](Self::display),
    /// this does not make live passes assume that the string can change by itself.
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

    /// Prepares the slot for user code, which may show anything, including local variables. Drops
    /// and reads are then not deferred, and live passes assume that the value can change by itself.
    #[inline]
    pub(crate) fn for_user_code(mut self) -> Self {
        self.cursor.context.enter_user_code();
        self.walk.capture.walk_flags.add(WalkFlags::FOREIGN_CODE);
        self
    }
}

impl fmt::Debug for Slot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Slot").finish_non_exhaustive()
    }
}

/// Adds children to a node. [`Slot::node`] returns one.
///
/// Add every child each time the value is published: a child that was added last time, and is not
/// added now, is removed from the tree. Use [`field`](Self::field) for names that are fixed in the
/// code, and [`entry`](Self::entry) for keys that come from data.
///
/// # Example: computed fields on a derived type
///
/// A function named by `#[inspect(extra = …)]` receives the fields of the derived node.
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
    /// The context in which each member is shown.
    context: Context,
    /// The position of the node's own line in the capture.
    line: usize,
    /// How many more elements may be shown.
    elements_left: usize,
    /// How many elements have been left out.
    omitted: usize,
    members: u32,
    /// The start of the member that shows `<too large>`, once the node has been truncated.
    truncated_at: Option<Checkpoint>,
}

impl Fields<'_> {
    /// Adds a child with a fixed name, like a field of a struct.
    pub fn field<T: Inspect + ?Sized>(&mut self, name: &str, value: &T) -> &mut Self {
        self.member(|walk| LineName::Field(walk.name(name)), |slot| slot.value(value))
    }

    /// Adds a child named by a key, like an entry of a map.
    ///
    /// Exporters make the key a label, not part of a metric's name. Entries beyond the node's
    /// [limit](Slot::limit) are counted but not shown.
    pub fn entry<T: Inspect + ?Sized>(&mut self, key: impl fmt::Display, value: &T) -> &mut Self {
        self.element(|walk| walk.key(&key), |slot| slot.value(value))
    }

    /// Adds the children of `value` directly to this node. If `value` is not a node, it becomes a
    /// child called `name`.
    pub fn flatten<T: Inspect + ?Sized>(&mut self, name: &str, value: &T) -> &mut Self {
        self.member(|walk| LineName::Flattened(walk.name(name)), |slot| slot.value(value))
    }

    /// Adds a child with a fixed name, and returns its [`Slot`] for the caller to fill.
    pub fn slot(&mut self, name: &str) -> Slot<'_> {
        match self.truncated_at {
            // The caller needs a slot even after truncation, so each one overwrites the last.
            Some(checkpoint) => self.walk.rewind(checkpoint),
            None => self.count_member(),
        }
        let name = LineName::Field(self.walk.name(name));
        self.next(name)
    }

    /// Adds an element of a collection, or only counts it if the node is full.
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

    /// Returns whether further elements are omitted, because of the limit or because the value has
    /// outgrown the file.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.elements_left == 0 || self.truncated_at.is_some()
    }

    pub(super) fn omit(&mut self, elements: usize) {
        self.omitted = self.omitted.saturating_add(elements);
    }

    /// Returns the slot for a derived field. A type has a fixed number of those, so they are never
    /// omitted.
    #[inline(always)]
    pub(crate) fn declared(&mut self, field: &'static Field) -> Slot<'_> {
        self.next(LineName::Declared(field))
    }

    #[inline(always)]
    pub(crate) fn declared_value<T: Inspect + ?Sized>(&mut self, field: &'static Field, value: &T) {
        /// One copy of this function for each type, rather than for each field, keeps builds quick.
        /// All its arguments fit in registers.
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

    /// Prepares the remaining members for user code, as [`Slot::for_user_code`] does for one slot.
    pub(crate) fn for_user_code(&mut self) -> &mut Self {
        self.context.enter_user_code();
        self.walk.capture.walk_flags.add(WalkFlags::FOREIGN_CODE);
        self
    }

    /// Adds one member, unless the node has been truncated. A member that shows nothing leaves no
    /// trace in the capture.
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

    /// Counts a new member, and truncates the node at it if the value is too large for the file.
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
