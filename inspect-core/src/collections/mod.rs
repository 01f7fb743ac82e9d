//! Wrappers (types that publish their own changes) that threads share and that each own a subtree.
//!
//! [`Shared`](shared::Shared) is a lock that publishes its whole value whenever a write guard is dropped,
//! and [`Health`](health::Health) publishes a fixed node. [`Family`](family::Family) is a map and
//! [`Recent`](recent::Recent) is a ring buffer. Those two publish each member separately, through a
//! [`MemberAnchor`](member::MemberAnchor), so the cost of a change does not grow with the collection.
//!
//! Each wrapper has a `Binding`, which is empty until the wrapper is attached and then leads to its tree.

mod equality;
pub(crate) mod family;
pub(crate) mod family_key;
pub(crate) mod health;
mod member;
pub(crate) mod recent;
#[cfg(feature = "serde")]
mod serde;
pub(crate) mod shared;
