//! Wrappers that threads share, each of which publishes a subtree of its own.

mod equality;
pub(crate) mod family;
pub(crate) mod family_key;
pub(crate) mod health;
mod member;
pub(crate) mod recent;
#[cfg(feature = "serde")]
mod serde;
pub(crate) mod shared;
