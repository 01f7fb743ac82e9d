//! [`MemoryHandle`], which shares ownership of a tree's memory.

#![allow(unsafe_code)]

use std::ops::Deref;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use crate::platform::memory::Memory;

/// An `Arc<Memory>` that caches the address of the words, which saves a load on every access.
#[derive(Clone, Debug)]
pub(crate) struct MemoryHandle {
    words: &'static [AtomicU64],
    memory: Arc<Memory>,
}

impl MemoryHandle {
    pub(crate) fn new(memory: Memory) -> Self {
        // SAFETY: the range never moves, and `words` limits each borrow to that of a handle, which
        // keeps the memory alive.
        Self { words: unsafe { &*ptr::from_ref(memory.words()) }, memory: Arc::new(memory) }
    }

    #[inline(always)]
    pub(crate) fn words(&self) -> &[AtomicU64] {
        self.words
    }

    #[inline(always)]
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.words)
    }
}

impl Deref for MemoryHandle {
    type Target = Memory;

    fn deref(&self) -> &Memory {
        &self.memory
    }
}
