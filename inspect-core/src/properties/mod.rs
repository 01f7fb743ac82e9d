//! Wrappers: values that live in the file and update through `&self`.

mod array;
mod handover;
mod health;
mod histogram;
mod local;
mod number;
mod numbers;
mod scalars;
pub(crate) mod shapes;
mod text;

/// What `handover` is built on. The model checker builds the same file on its own atomics.
use std::sync::atomic;

pub use array::{ArrayElement, ArrayProperty};
pub use health::Health;
pub use histogram::{Histogram, Timer};
pub use local::Local;
pub use number::Number;
pub use scalars::{BoolProperty, Counter, DoubleProperty, IntProperty, UintProperty};
pub use shapes::{Exponential, Linear, Shape, ShapeError};
pub use text::{BytesProperty, StringProperty};

/// Lets other threads run while they have something to finish, but only a few times.
fn make_way(is_pending: impl Fn() -> bool) {
    (0..2).take_while(|_| is_pending()).for_each(|_| std::thread::yield_now());
}
