//! Wrappers that threads share, each of which publishes a subtree of its own.

pub(crate) mod family;
pub(crate) mod family_key;
pub(crate) mod health;
mod member;
pub(crate) mod recent;
pub(crate) mod shared;
mod table;
