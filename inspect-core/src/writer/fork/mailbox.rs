//! A bounded multi-producer queue, [`Mailbox`], for changes made while a fork holds the writer lock.
//!
//! If other threads waited for that lock, they would do so holding the program's own locks, and the
//! child would inherit those locked. Posting never waits for another poster. It does not allocate
//! either, since the allocator is also locked during a fork.
//!
//! Only the forking thread opens and closes the mailbox. Each poster gets a slot of its own, so a
//! thread that the fork cuts off halfway through posting corrupts no other message.

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::concurrency::lock::Lock;
use crate::concurrency::order::Rank;

/// How many messages one fork can take. Any further threads wait for the fork to end.
const SLOTS: usize = 255;
/// The low bits of the state, which count the slots taken.
const TAKEN: usize = 0xff;
/// The higher bits of the state count openings and closings, so this bit is set while the mailbox is
/// open.
const OPEN: usize = 0x100;

/// A queue of `Message`s. Each slot also has a preallocated `Buffer` for its message's payload.
pub(crate) struct Mailbox<Message, Buffer> {
    state: AtomicUsize,
    slots: OnceLock<Box<[MailSlot<Message, Buffer>]>>,
}

type MailSlot<Message, Buffer> = Lock<(Option<Message>, Buffer)>;

impl<Message, Buffer: Default> Mailbox<Message, Buffer> {
    pub(crate) const fn new() -> Self {
        Self { state: AtomicUsize::new(0), slots: OnceLock::new() }
    }

    #[inline(always)]
    pub(crate) fn is_open(&self) -> bool {
        self.state.load(Relaxed) & OPEN != 0
    }

    /// Opens the mailbox, after calling `prepare_buffer` with the number and buffer of each slot.
    pub(crate) fn open(&self, prepare_buffer: impl Fn(usize, &mut Buffer)) {
        let empty = || (0..SLOTS).map(|_| Lock::default()).collect();
        for (number, slot) in self.slots.get_or_init(empty).iter().enumerate() {
            prepare_buffer(number, &mut slot.write_as(Rank::MailSlot).1);
        }
        self.state.fetch_add(OPEN, Release);
    }

    /// Posts the message that `write` returns. If the mailbox is closed or full, returns `write`
    /// uncalled.
    pub(crate) fn post<W: FnOnce(&mut Buffer) -> Message>(&self, write: W) -> Result<(), W> {
        let take_slot = |state| (state & OPEN != 0 && state & TAKEN < SLOTS).then(|| state + 1);
        let Ok(state) = self.state.fetch_update(Acquire, Acquire, take_slot) else {
            return Err(write);
        };
        let mut slot = self.all()[state & TAKEN].write_as(Rank::MailSlot);
        // The mailbox may have been closed between taking the slot and locking it.
        if self.state.load(Relaxed) & !TAKEN != state & !TAKEN {
            return Err(write);
        }
        slot.0 = Some(write(&mut slot.1));
        Ok(())
    }

    /// Closes the mailbox, and passes its messages to `deliver` in the order in which they were posted.
    pub(crate) fn close(&self, mut deliver: impl FnMut(Message, &mut Buffer)) {
        let mark_closed = |state: usize| Some(state.wrapping_add(OPEN) & !TAKEN);
        let taken = self.state.fetch_update(AcqRel, Acquire, mark_closed).unwrap_or(0) & TAKEN;
        for slot in &self.all()[..taken] {
            let (message, buffer) = &mut *slot.write_as(Rank::MailSlot);
            if let Some(message) = message.take() {
                deliver(message, buffer);
            }
        }
    }

    fn all(&self) -> &[MailSlot<Message, Buffer>] {
        self.slots.get().map_or(&[], |all| all)
    }
}
