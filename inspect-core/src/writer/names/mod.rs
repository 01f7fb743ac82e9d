//! Names the tree's entries, and publishes the metadata that belongs to a field.
//!
//! An entry has an [`EntryName`](entry_name::EntryName) in memory and a *name block*, an interned
//! string, in the file. It also has a [`FieldInfo`](entry_name::FieldInfo), which says such things as
//! its unit and whether it is a counter. That info and the field's help are published as *annotations*
//! under `.inspect/fields`. An annotation shares the name block of the field that it describes, so a
//! field is described once, however many instances it has.
//!
//! [`name_blocks`] makes an entry's name block and annotations. It gets the block from the interner,
//! [`Names`](interner::Names), or more quickly from the [`field_cache`]. [`propagation`] carries info
//! from a collection's elements up to the field that holds them, and [`units`] numbers the units.

pub(crate) mod entry_name;
mod field_cache;
pub(super) mod interner;
mod name_blocks;
mod propagation;
pub(crate) mod units;
