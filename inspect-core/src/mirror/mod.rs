//! Turns values into entries of the tree.
//!
//! A *pass* first walks the value, with no lock held, and compares what it says with the items
//! kept from the pass before. Then it takes the writer lock once, and applies what differs.

mod anchor;
mod fields;
mod impls;
mod inspected;
mod item;
mod pass;
mod slot;

pub(crate) use anchor::{Anchor, Mount, Tally};
pub use fields::Fields;
pub(crate) use inspected::PanicCheck;
pub use inspected::{Attach, Edit, Inspected};
pub use item::Field;
pub(crate) use item::Name;
pub(crate) use pass::{Mirror, Reach};
pub use slot::Slot;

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
            `#[inspect(debug)]`, `#[inspect(display)]` or `#[inspect(with = function)]`"
)]
pub trait Inspect {
    /// Describes the value. Leaving `slot` unused makes it absent from the tree.
    fn mirror(&self, slot: Slot<'_>);
}
