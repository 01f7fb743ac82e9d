//! `Inspect` for the types of other crates.

mod cells;
mod collections;
mod pointers;
mod values;
