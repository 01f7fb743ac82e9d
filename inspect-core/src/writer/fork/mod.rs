//! Gives the child of a `fork` its own copy of every tree, so that it cannot write to its parent's
//! file.
//!
//! The [`WriterRegistry`](registry::WriterRegistry) lists all writers. Before a fork, the [`handlers`] lock each
//! writer and copy its memory; afterwards, the child maps that copy in place of the file. While the
//! fork holds a writer's lock, other threads do not wait for it. They describe what they wanted as a
//! [`Change`](change::Change) and post that to the writer's [`Mailbox`](mailbox::Mailbox). The forking
//! thread applies the posted changes, in both the parent and the child, before it unlocks.

pub(super) mod change;
mod handlers;
pub(super) mod mailbox;
pub(crate) mod registry;
