//! The place that a value describes itself to.

use std::fmt::{self, Write};
use std::sync::Arc;

use super::item::{Content, Item};
use super::pass::{MAX_DEPTH, MAX_HOPS, Pass};
use super::{Anchor, Fields, Inspect};
use crate::format::metadata::Meaning;
use crate::format::{BlockType, buffer_format};
use crate::writer::{EntryId, Held, Room, Tree};

const LOCKED: &str = "<locked>";
const TOO_DEEP: &str = "<too deep>";
const TOO_LARGE: &str = "<too large>";
const CYCLE: &str = "<cycle>";
const OTHER_INSPECTOR: &str = "<live in another inspector>";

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
    pub(super) item: &'a mut Item,
    pub(super) pass: &'a mut Pass,
}

impl<'a> Slot<'a> {
    /// Shows another value here. Unlike a direct call of [`Inspect::mirror`], this ends runaway
    /// recursion with a marker.
    #[inline]
    pub fn value<T: Inspect + ?Sized>(self, value: &T) {
        if self.pass.reach.depth > MAX_DEPTH {
            self.truncate(TOO_DEEP);
        } else if self.pass.nodes_left == 0 {
            self.truncate(TOO_LARGE);
        } else {
            value.mirror(self);
        }
    }

    /// Shows a signed integer.
    #[inline]
    pub fn int(self, value: i64) {
        self.scalar(BlockType::Int, value.cast_unsigned(), Meaning::Plain);
    }

    /// Shows an unsigned integer.
    #[inline]
    pub fn uint(self, value: u64) {
        self.scalar(BlockType::Uint, value, Meaning::Plain);
    }

    /// Shows an unsigned integer that only rises, which exporters treat as a counter.
    #[inline]
    pub fn counter(self, value: u64) {
        self.scalar(BlockType::Uint, value, Meaning::Counter);
    }

    /// Shows a floating-point number.
    #[inline]
    pub fn double(self, value: f64) {
        self.scalar(BlockType::Double, value.to_bits(), Meaning::Plain);
    }

    /// Shows a Boolean.
    #[inline]
    pub fn bool(self, value: bool) {
        self.scalar(BlockType::Bool, value.into(), Meaning::Plain);
    }

    /// Shows text.
    #[inline]
    pub fn string(mut self, value: &str) {
        self.buffer(buffer_format::UTF8, value.as_bytes(), Meaning::Plain);
    }

    /// Shows one of a few fixed names, which exporters treat as a state.
    #[inline]
    pub fn variant(mut self, name: &str) {
        self.buffer(buffer_format::UTF8, name.as_bytes(), Meaning::State);
    }

    /// Shows binary data.
    #[inline]
    pub fn bytes(mut self, value: &[u8]) {
        self.buffer(buffer_format::BYTES, value, Meaning::Plain);
    }

    /// Shows a value's `Display` form.
    pub fn display<T: fmt::Display + ?Sized>(self, value: &T) {
        self.formatted(format_args!("{value}"));
    }

    /// Shows a value's `Debug` form.
    pub fn debug<T: fmt::Debug + ?Sized>(self, value: &T) {
        self.formatted(format_args!("{value:?}"));
    }

    /// Shows a node, whose children are those added to the result.
    #[inline]
    pub fn node(self) -> Fields<'a> {
        self.node_of(0)
    }

    /// The same, where the number of children is known.
    #[inline]
    pub(crate) fn node_of(self, children: usize) -> Fields<'a> {
        if !matches!(self.item.content, Content::Node(_)) {
            self.item.replace(
                Content::Node(Vec::with_capacity(children)),
                Meaning::Plain,
                &mut self.pass.retired,
            );
        }
        let Item { content: Content::Node(children), marks, .. } = self.item else {
            unreachable!()
        };
        Fields::new(children, marks, self.pass)
    }

    /// Says that the value is behind a lock that is taken. The slot keeps what it last showed, or
    /// shows `<locked>` if that was nothing, and the miss is counted.
    pub fn busy(self) {
        self.pass.busy_locks += 1;
        self.item.marks.has_unit = true;
        match self.item.content {
            Content::Absent => self.string(LOCKED),
            _ => self.item.marks.is_filled = true,
        }
    }

    /// Names the unit of the value to come. Of several units, the first counts.
    #[must_use]
    pub fn unit(self, unit: &'static str) -> Self {
        if !std::mem::replace(&mut self.item.marks.has_unit, true) {
            self.item.set_unit(Some(unit));
        }
        self
    }

    #[inline]
    fn scalar(self, block_type: BlockType, bits: u64, meaning: Meaning) {
        self.item.marks.is_filled = true;
        match &mut self.item.content {
            Content::Scalar(old_type, old, _)
                if *old_type == block_type && self.item.meaning == meaning =>
            {
                self.item.marks.is_dirty |= std::mem::replace(old, bits) != bits;
            }
            _ => self.new_scalar(block_type, bits, meaning),
        }
    }

    #[inline(never)]
    fn new_scalar(self, block_type: BlockType, bits: u64, meaning: Meaning) {
        self.replace(Content::Scalar(block_type, bits, None), meaning);
    }

    #[inline]
    fn replace(self, content: Content, meaning: Meaning) {
        self.item.replace(content, meaning, &mut self.pass.retired);
    }

    /// Returns whether the content changed.
    fn buffer(&mut self, format: u64, data: &[u8], meaning: Meaning) -> bool {
        self.item.marks.is_filled = true;
        match &mut self.item.content {
            Content::Buffer(old_format, old)
                if *old_format == format && self.item.meaning == meaning =>
            {
                if old == data {
                    return false;
                }
                data.clone_into(old);
                self.item.marks.is_dirty = true;
            }
            _ => {
                self.pass.room.owed_bytes += data.len();
                self.reborrow().replace(Content::Buffer(format, data.to_vec()), meaning);
            }
        }
        true
    }

    fn formatted(mut self, arguments: fmt::Arguments<'_>) {
        let mut text = std::mem::take(&mut self.pass.scratch);
        text.clear();
        // A `Display` that gives up has still said something.
        let _ = text.write_fmt(arguments);
        self.reborrow().string(&text);
        self.pass.scratch = text;
    }

    #[cold]
    #[inline(never)]
    fn truncate(mut self, marker: &str) {
        if self.buffer(buffer_format::UTF8, marker.as_bytes(), Meaning::Plain) {
            self.pass.truncations += 1;
        }
    }

    #[inline]
    pub(crate) fn reborrow(&mut self) -> Slot<'_> {
        Slot { item: self.item, pass: self.pass }
    }

    /// Shows the value behind a pointer.
    #[inline]
    pub(super) fn follow<T: Inspect + ?Sized>(mut self, target: &T) {
        if self.pass.reach.hops >= MAX_HOPS {
            return self.truncate(TOO_DEEP);
        }
        self.pass.reach.hops += 1;
        self.reborrow().value(target);
        self.pass.reach.hops -= 1;
    }

    /// Shows the value in a reference-counted allocation, unless that is how we got here.
    pub(super) fn follow_shared<T: Inspect + ?Sized>(mut self, target: &T) {
        let address = std::ptr::from_ref(target).addr();
        if self.pass.ancestors.contains(&address) {
            return self.truncate(CYCLE);
        }
        self.pass.ancestors.push(address);
        self.reborrow().follow(target);
        self.pass.ancestors.pop();
    }

    /// Shows a wrapper's entry here. If it has none, `create` makes it, under the writer lock.
    /// Returns the entry unless there was no room or it is another inspector's.
    #[inline]
    pub(crate) fn claim(
        self,
        anchor: &Anchor,
        meaning: Meaning,
        mut create: impl FnMut(&mut Tree, &mut Room) -> Option<EntryId>,
    ) -> Option<&Held> {
        self.item.marks.is_filled = true;
        match (anchor.get(), &self.item.content) {
            (Some(held), &Content::Claim(id)) if held.id == id && self.is_ours(held) => Some(held),
            _ => self.claim_anew(anchor, meaning, &mut create),
        }
    }

    fn claim_anew<'w>(
        self,
        anchor: &'w Anchor,
        meaning: Meaning,
        create: &mut dyn FnMut(&mut Tree, &mut Room) -> Option<EntryId>,
    ) -> Option<&'w Held> {
        let Pass { writer, room, pinned, .. } = &mut *self.pass;
        let mut tree = writer.lock();
        let held = anchor.get_or_try_init(|| {
            create(&mut tree, room).map(|id| Held { writer: Arc::clone(writer), id }).ok_or(())
        });
        let ours = held.ok().filter(|held| Arc::ptr_eq(&held.writer, writer));
        if let Some(held) = ours {
            tree.hold(held.id);
            pinned.push(held.id);
        }
        drop(tree);
        match (ours, held) {
            (Some(held), _) => self.replace(Content::Claim(held.id), meaning),
            (None, Ok(_)) => self.string(OTHER_INSPECTOR),
            (None, Err(())) => self.replace(Content::Unbound, meaning),
        }
        ours
    }

    #[inline]
    fn is_ours(&self, held: &Held) -> bool {
        Arc::ptr_eq(&held.writer, &self.pass.writer)
    }
}

impl fmt::Debug for Slot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Slot").finish_non_exhaustive()
    }
}
