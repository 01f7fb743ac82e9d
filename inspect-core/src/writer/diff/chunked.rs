//! Applying or removing a large value, without keeping other threads waiting for all of it.
//!
//! Between steps, the lock goes to any thread that waits for it. The generation stays odd as in a
//! transaction, so readers still see one change. There is one such hold at a time. Whoever would touch
//! its entries waits for its end, and so do a fork and all that [`Writer::lock`].

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::tree_guard::Hold;
use crate::platform::clock;
use crate::writer::locking::{Locked, Writer};
use crate::writer::tree::anchor::Anchor;
use crate::writer::tree::state::Tree;

/// Each takes some 100 ns.
const STEPS_BETWEEN_RESTS: u32 = 1024;
/// A waiting thread has to be woken first.
const PATIENCE: Duration = Duration::from_millis(1);
/// Stands for the thread, among those with open transactions.
const LONG: usize = usize::MAX;

pub(in crate::writer) struct LongHold<'a> {
    writer: &'a Writer,
    /// Present except during a rest.
    state: Option<Locked<'a>>,
    steps: u32,
}

impl<'a> LongHold<'a> {
    /// No other may be under way.
    pub(in crate::writer) fn new(
        writer: &'a Writer,
        mut state: Locked<'a>,
        subject: &Arc<Anchor>,
    ) -> Self {
        state.long_hold = Some(Arc::clone(subject));
        state.transactions.push(LONG);
        Self { writer, state: Some(state), steps: 0 }
    }

    #[cold]
    fn let_others_in(&mut self) {
        // A wrapper that moves within the change must not meet its old self as a rival.
        let unsettled = std::mem::take(&mut self.unsettled);
        self.state = None;
        clock::poll(PATIENCE, || (self.writer.waiting.load(Relaxed) == 0).then_some(()));
        self.state = Some(self.writer.lock_now());
        self.unsettled = unsettled;
    }
}

impl Hold for LongHold<'_> {
    const IS_LONG: bool = true;

    #[inline]
    fn rest(&mut self) {
        self.steps = self.steps.wrapping_add(1);
        if self.steps % STEPS_BETWEEN_RESTS == 0 && self.writer.waiting.load(Relaxed) > 0 {
            self.let_others_in();
        }
    }
}

impl Deref for LongHold<'_> {
    type Target = Tree;

    #[inline(always)]
    fn deref(&self) -> &Tree {
        &self.state.as_ref().expect("the lock is held").tree
    }
}

impl DerefMut for LongHold<'_> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Tree {
        &mut self.state.as_mut().expect("the lock is held").tree
    }
}

impl Drop for LongHold<'_> {
    fn drop(&mut self) {
        if let Some(state) = &mut self.state {
            state.long_hold = None;
            state.transactions.retain(|&thread| thread != LONG);
        }
    }
}
