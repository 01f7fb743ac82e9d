//! The writer's in-memory shadow of the file's tree, from which the file's blocks are derived.
//!
//! A [`Tree`](state::Tree) keeps one [`Entry`](entry::Entry) for each node or property, in an
//! [`Arena`](arena::Arena). An entry has everything needed to make its blocks, so when the file is full
//! it simply waits as *missing*. Code outside the tree finds its entry through an
//! [`Anchor`](anchor::Anchor), an `Arc` that both sides share.
//!
//! A *wrapper*, such as a `Counter` or a `Shared`, publishes its own changes and may be reachable from
//! several entries. Each of those entries is a *claim* on it. The *primary* claim shows the wrapper,
//! and the others, its *aliases*, show a marker string.
//!
//! The other modules each add one group of methods to `Tree`:
//!
//! | module | job |
//! |---|---|
//! | [`placement`] | Shows or hides an entry's blocks, so that the file agrees with the entry. |
//! | [`content`] | Creates, fills and frees the block that holds an entry's value. |
//! | [`strings`] | Sets and reads strings and byte buffers. |
//! | [`claims`] | Chooses each wrapper's primary claim, with the help of [`aliases`]. |
//! | [`removal`] | Empties and removes entries. |
//! | [`retry`] | Tries missing entries again when space is freed. |

mod aliases;
pub(crate) mod anchor;
pub(super) mod arena;
mod claims;
mod content;
pub(super) mod entry;
mod placement;
mod removal;
mod retry;
pub(super) mod state;
pub(crate) mod strings;
