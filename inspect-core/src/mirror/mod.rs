//! Turns values into entries of the tree.
//!
//! A *pass* has two halves. The *walk* runs the program's code, with no lock of ours held, and
//! writes down what the value says as a *capture*. Then the writer applies the capture under its lock,
//! and changes what differs. Nothing is kept between passes but the tree itself, so passes may
//! overlap, nest or panic at any point.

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
mod walk;
mod walk_strings;
pub(crate) mod wrappers;

/// Marks an impl of `Inspect` that shows only what `self` holds. See [`guards`].
macro_rules! shows_only_itself {
    () => {
        #[inline(always)]
        fn __shows_only_itself(&self) -> bool {
            true
        }
    };
}
pub(crate) use shows_only_itself;
