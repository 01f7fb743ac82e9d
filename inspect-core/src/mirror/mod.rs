//! The [`Inspect`](slot::Inspect) trait, and the passes that turn values into entries of the tree.
//!
//! A *pass* has two halves. The *walk* runs the program's code, with no lock of the library's held,
//! and records what the value shows as a *capture*: a flat list with one line for each node and
//! property. Then the writer applies the capture under its lock, and changes what differs. Nothing
//! is kept between passes but the tree itself, so passes may overlap, nest or panic at any point.
//!
//! - [`pass`] starts a pass, and [`walk`] holds its state. Values describe themselves through the
//!   types in [`slot`].
//! - [`impls`] implements `Inspect` for other crates' types, with the traits in [`containers`].
//! - [`guards`], [`blocking`] and [`retry_budget`] read through the program's locks without harming
//!   them.
//! - [`wrappers`] handles the types that publish their own changes, such as `Counter` and `Shared`.
//! - [`stalls`] gathers evidence about live values that stand still.

pub(crate) mod blocking;
pub(crate) mod containers;
mod cursor;
mod deferred_drop;
mod guards;
mod impls;
pub(crate) mod pass;
mod pointers;
pub(crate) mod retry_budget;
pub(crate) mod slot;
pub(crate) mod stalls;
mod walk;
mod walk_strings;
pub(crate) mod wrappers;

/// Marks an `Inspect` impl that shows only what `self` holds, and never a local variable.
/// [`guards`] explains why that matters.
macro_rules! shows_only_itself {
    () => {
        #[inline(always)]
        fn __shows_only_itself(&self) -> bool {
            true
        }
    };
}
pub(crate) use shows_only_itself;
