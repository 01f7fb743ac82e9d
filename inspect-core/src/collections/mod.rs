//! Wrappers that threads share, each of which publishes a subtree of its own.

mod branch;
mod family;
mod recent;
mod shared;

pub use family::{Family, FamilyKey, Membership};
pub use recent::Recent;
pub use shared::{Shared, SharedEdit, SharedRead};
