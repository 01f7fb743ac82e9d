//! A ticket lock with barging and a time limit, which makes transactions take turns and cannot
//! deadlock.
//!
//! Holding this process-wide lock is called having the [`Turn`]. The program's code runs during a turn,
//! and may wait for a lock whose holder wants the next turn. So a thread gives up its turn before it
//! waits for a `Shared`, and a thread that keeps a turn for longer than [`TIME_LIMIT`] loses it to a
//! waiter.
//!
//! Waiters queue by ticket. A running thread may take a free turn ahead of them (barging), which is
//! much faster than a handoff. Barging stops once the head of the queue has waited for [`BARGING_TIME`]
//! and reserves the next turn.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::time::Duration;

use super::order;
use super::threads::this_thread;
use crate::platform::clock::{self, Backoff};

const TIME_LIMIT: Duration = Duration::from_millis(100);
/// The limit once two turns have run out while one thread waited. They are probably waiting for a lock
/// that a thread in the queue holds, and with the usual limit that thread would wait for each in turn.
const JAMMED_TIME_LIMIT: Duration = Duration::from_millis(5);
const BARGING_TIME: Duration = Duration::from_millis(1);
/// If the head of the queue does not change in this time, its thread is assumed to be stopped and is
/// skipped.
const HEAD_TIMEOUT: Duration = Duration::from_millis(300);
const NOBODY: usize = 0;

/// The [`this_thread`] id of the thread that has the turn, or [`NOBODY`].
static HOLDER: AtomicUsize = AtomicUsize::new(NOBODY);
/// Counts turns, so that many short ones are not mistaken for one long one.
static TURNS: AtomicUsize = AtomicUsize::new(0);
/// Counts the turns that have run out.
static TIMEOUTS: AtomicUsize = AtomicUsize::new(0);
static NEXT_TICKET: AtomicUsize = AtomicUsize::new(1);
/// The ticket at the head of the queue.
static HEAD: AtomicUsize = AtomicUsize::new(1);
/// The last ticket to reserve a turn. The reservation lasts while that ticket is the head.
static RESERVED_BY: AtomicUsize = AtomicUsize::new(0);

/// A guard that ends this thread's turn when it is dropped, unless it is nested in another.
pub(crate) struct Turn {
    is_nested: bool,
}

impl Turn {
    /// Waits for the turn. Returns at once if this thread already has it.
    pub(crate) fn take() -> Self {
        // This waits for the program's code, which may need any lock of ours.
        order::before_user_code();
        if HOLDER.load(Relaxed) == this_thread() {
            return Self { is_nested: true };
        }
        let is_reserved = RESERVED_BY.load(Relaxed) == HEAD.load(Relaxed);
        if is_reserved || take_from(NOBODY).is_none() {
            while !queue_for_turn() {}
        }
        Self { is_nested: false }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if !self.is_nested {
            give_up();
        }
    }
}

/// Takes the turn if `holder` still has it.
fn take_from(holder: usize) -> Option<()> {
    HOLDER.compare_exchange(holder, this_thread(), AcqRel, Acquire).ok()?;
    TURNS.fetch_add(1, Relaxed);
    Some(())
}

/// Takes a ticket and waits. Returns `false` if the ticket was skipped, and the thread must queue
/// again.
#[cold]
fn queue_for_turn() -> bool {
    let ticket = NEXT_TICKET.fetch_add(1, Relaxed);
    let timeouts = TIMEOUTS.load(Relaxed);
    wait_for_head(ticket);
    let mut has_turn = clock::poll(BARGING_TIME, || take_from(NOBODY)).is_some();
    while !has_turn && HEAD.load(Relaxed) == ticket {
        RESERVED_BY.store(ticket, Relaxed);
        let turns = TURNS.load(Relaxed);
        let is_jammed = TIMEOUTS.load(Relaxed).wrapping_sub(timeouts) >= 2;
        let limit = if is_jammed { JAMMED_TIME_LIMIT } else { TIME_LIMIT };
        has_turn = clock::poll(limit, || take_from(NOBODY)).is_some();
        if !has_turn && TURNS.load(Relaxed) == turns && take_from(HOLDER.load(Relaxed)).is_some() {
            TIMEOUTS.fetch_add(1, Relaxed);
            has_turn = true;
        }
    }
    advance_head(ticket);
    has_turn
}

/// Waits until `ticket` is the head of the queue or has been skipped.
fn wait_for_head(ticket: usize) {
    let mut backoff = Backoff::default();
    let mut head = HEAD.load(Relaxed);
    let mut since = clock::instant();
    while ticket.wrapping_sub(head) as isize > 0 {
        backoff.pause();
        let now = clock::instant();
        if now - since > HEAD_TIMEOUT {
            advance_head(head);
        }
        let seen = HEAD.load(Relaxed);
        if seen != head {
            (head, since) = (seen, now);
        }
    }
}

fn advance_head(ticket: usize) {
    let _ = HEAD.compare_exchange(ticket, ticket.wrapping_add(1), Relaxed, Relaxed);
}

/// Ends this thread's turn, if it has one, so that other transactions can start.
pub(crate) fn give_up() {
    if HOLDER.load(Relaxed) == this_thread() {
        let _ = HOLDER.compare_exchange(this_thread(), NOBODY, Release, Relaxed);
    }
}

/// Empties the queue, and frees a turn that another thread had. Called in the child of a fork, where
/// only the forking thread is left.
pub(crate) fn forget_other_threads() {
    HEAD.store(NEXT_TICKET.load(Relaxed), Relaxed);
    if HOLDER.load(Relaxed) != this_thread() {
        HOLDER.store(NOBODY, Relaxed);
    }
}
