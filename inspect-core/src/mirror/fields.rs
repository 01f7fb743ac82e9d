//! The children of a node, matched to those of the pass before.

use std::fmt::{self, Write};
use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::item::{Item, Marks, Name};
use super::pass::Pass;
use super::{Field, Inspect, Slot};
use crate::format::{Order, PAGE_BYTES};
use crate::writer::{Role, string_block_bytes};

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
    children: &'a mut Vec<Item>,
    /// How many children this pass has met. They are at the front, in the order met.
    met: usize,
    /// Once the order departs from last time, the children not met yet.
    displaced: Option<Box<Displaced>>,
    marks: &'a mut Marks,
    pass: &'a mut Pass,
}

#[derive(Default)]
struct Displaced {
    items: HashTable<Item>,
    hasher: DefaultHashBuilder,
}

impl<'a> Fields<'a> {
    #[inline]
    pub(super) fn new(
        children: &'a mut Vec<Item>,
        marks: &'a mut Marks,
        pass: &'a mut Pass,
    ) -> Self {
        pass.reach.depth += 1;
        pass.nodes_left = pass.nodes_left.saturating_sub(1);
        pass.room.previous = None;
        Self { children, met: 0, displaced: None, marks, pass }
    }

    /// Adds a child with a fixed name.
    pub fn field<T: Inspect + ?Sized>(&mut self, name: &str, value: &T) -> &mut Self {
        self.slot(name).value(value);
        self
    }

    /// Adds an element of a collection. Exporters make its key a label, not part of a name.
    pub fn entry<T: Inspect + ?Sized>(&mut self, key: impl fmt::Display, value: &T) -> &mut Self {
        let mut text = std::mem::take(&mut self.pass.scratch);
        text.clear();
        let _ = write!(text, "{key}");
        let slot = self.next(Name::Text(Role::Key, &text));
        slot.pass.scratch = text;
        slot.value(value);
        self
    }

    /// Adds the children of `value` to this node. If it is not a node, it is shown as `name`.
    pub fn flatten<T: Inspect + ?Sized>(&mut self, name: &str, value: &T) -> &mut Self {
        self.next(Name::Text(Role::Flattened, name)).value(value);
        self
    }

    /// Adds a child with a fixed name, for the caller to fill.
    pub fn slot(&mut self, name: &str) -> Slot<'_> {
        self.next(Name::Text(Role::Field, name))
    }

    #[inline]
    pub(super) fn element(&mut self, index: usize) -> Slot<'_> {
        self.next(Name::Index(index))
    }

    pub(crate) fn declared(&mut self, field: &'static Field) -> Slot<'_> {
        if !self.is_next(field) {
            self.bring_forward(Name::Declared(field));
            // Two variants may declare equal fields. The next pass will look for this one.
            self.children[self.met].name = Name::Declared(field);
        }
        self.advance()
    }

    /// Shows a derived field. While the shape is unchanged, this calls nothing but in tail position.
    #[inline(always)]
    pub(crate) fn declared_value<T: Inspect + ?Sized>(&mut self, field: &'static Field, value: &T) {
        #[inline(never)]
        fn anew<T: Inspect + ?Sized>(fields: &mut Fields<'_>, field: &'static Field, value: &T) {
            fields.declared(field).value(value);
        }
        if self.is_next(field) { self.advance().value(value) } else { anew(self, field, value) }
    }

    #[inline(always)]
    fn is_next(&self, field: &'static Field) -> bool {
        let next = self.children.get(self.met).map(|child| &child.name);
        matches!(next, Some(&Name::Declared(known)) if std::ptr::eq(known, field))
    }

    #[inline]
    fn next(&mut self, name: Name<&str>) -> Slot<'_> {
        if self.children.get(self.met).is_none_or(|child| child.name.borrowed() != name) {
            self.bring_forward(name);
        }
        self.advance()
    }

    #[inline]
    fn advance(&mut self) -> Slot<'_> {
        let item = &mut self.children[self.met];
        self.met += 1;
        item.begin_visit();
        Slot { item, pass: self.pass }
    }

    /// Makes the next child the one called `name`.
    fn bring_forward(&mut self, name: Name<&str>) {
        match self.children.get(self.met) {
            Some(child) if child.name.borrowed() == name => return,
            Some(_) => {
                let Displaced { items, hasher } = &mut **self.displaced.get_or_insert_default();
                let hash = |item: &Item| hasher.hash_one(item.name.borrowed());
                for item in self.children.drain(self.met..) {
                    items.insert_unique(hash(&item), item, hash);
                }
            }
            None => {}
        }
        let known = self.displaced.as_deref_mut().and_then(|Displaced { items, hasher }| {
            let found =
                items.find_entry(hasher.hash_one(name), |item| item.name.borrowed() == name);
            found.ok().map(|entry| entry.remove().0)
        });
        self.children.push(known.unwrap_or_else(|| {
            self.pass.room.owed_bytes += estimate_bytes(name, self.pass.room.owed_bytes);
            Item::new(name)
        }));
    }
}

/// The space that a new child is likely to need. Keys are mostly distinct, while field names
/// repeat, so beyond the first page's worth they are taken to be interned already.
fn estimate_bytes(name: Name<&str>, so_far: usize) -> usize {
    Order::MIN.bytes()
        + match name {
            Name::Index(_) => Order::MIN.bytes(),
            Name::Text(Role::Key, key) => string_block_bytes(key.len()),
            _ if so_far > PAGE_BYTES => 0,
            Name::Text(_, name) | Name::Declared(&Field { name, .. }) => {
                string_block_bytes(name.len())
            }
        }
}

impl Drop for Fields<'_> {
    fn drop(&mut self) {
        let retired = &mut self.pass.retired;
        let before = retired.len();
        if self.met < self.children.len() || self.displaced.is_some() {
            let displaced = self.displaced.take().into_iter().flat_map(|displaced| displaced.items);
            retired.extend(
                self.children.drain(self.met..).chain(displaced).filter_map(|item| item.id),
            );
        }
        let mut is_dirty = retired.len() > before;
        for child in self.children.iter_mut() {
            is_dirty |= child.end_visit(retired);
        }
        self.marks.is_dirty |= is_dirty;
        self.marks.is_filled = true;
        self.pass.reach.depth -= 1;
        self.pass.room.previous = None;
    }
}

impl fmt::Debug for Fields<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fields").finish_non_exhaustive()
    }
}
