//! Inspectors, and the ways to put a value in their trees.
//!
//! An [`Inspector`](handle::Inspector) is the handle to one tree. A [`Builder`](builder::Builder) chooses
//! where its file goes, and [`global()`](global::global) creates the default one from environment variables.
//!
//! Values go under a [`Node`](node::Node), and each way of putting one there has its own owner, which
//! removes the value when dropped. [`Inspected`](attach::Inspected) publishes when the program changes the
//! value through `edit`, or calls `refresh`. [`Live`](live::Live) is refreshed by a background thread.
//! [`Publisher`](publisher::Publisher) only borrows the value, each time that it publishes.
//!
//! Because dropping removes values, a program that ends would leave an empty tree. [`panic_snapshot`] and
//! [`post_mortem`] copy the tree before that happens, and [`exit_hooks`] records how the program ended.

pub(crate) mod attach;
pub(crate) mod builder;
mod drop_hook;
mod environment;
pub(crate) mod error;
pub(crate) mod exit_hooks;
pub(crate) mod global;
pub(crate) mod handle;
pub(crate) mod links;
pub(crate) mod live;
pub(crate) mod node;
mod panic_hook;
mod panic_snapshot;
mod post_mortem;
pub(crate) mod publisher;
mod worker;
