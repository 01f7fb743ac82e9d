//! Where other threads leave their changes while a fork holds the writer lock.
//!
//! If they queued for that lock, they would do so holding the program's own locks, and the child
//! would inherit those taken. Posting waits for no other poster, and allocates nothing, since the
//! allocator is locked during a fork too.
//!
//! Only the forking thread opens and closes the mailbox. While it is open, each poster is given a
//! pigeonhole of its own, so one that the fork cuts off halfway spoils no other.

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::concurrency::lock::Lock;
use crate::concurrency::order::Rank;

/// Past this many letters in one fork, threads wait for it to end.
const SLOTS: usize = 255;
/// The state's low bits count the pigeonholes given out.
const TAKEN: usize = 0xff;
/// The rest counts openings and closings, so this bit is set while the mailbox is open.
const OPEN: usize = 0x100;

/// `Paper` is memory that a letter may use, and is supplied beforehand.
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

    pub(crate) fn open(&self, prepare_buffer: impl Fn(usize, &mut Buffer)) {
        let empty = || (0..SLOTS).map(|_| Lock::default()).collect();
        for (number, slot) in self.slots.get_or_init(empty).iter().enumerate() {
            prepare_buffer(number, &mut slot.write_as(Rank::MailSlot).1);
        }
        self.state.fetch_add(OPEN, Release);
    }

    /// Posts what `write` returns. If the mailbox is closed or full, `write` is given back.
    pub(crate) fn post<W: FnOnce(&mut Buffer) -> Message>(&self, write: W) -> Result<(), W> {
        let take_slot = |state| (state & OPEN != 0 && state & TAKEN < SLOTS).then(|| state + 1);
        let Ok(state) = self.state.fetch_update(Acquire, Acquire, take_slot) else {
            return Err(write);
        };
        let mut slot = self.all()[state & TAKEN].write_as(Rank::MailSlot);
        if self.state.load(Relaxed) & !TAKEN != state & !TAKEN {
            return Err(write);
        }
        slot.0 = Some(write(&mut slot.1));
        Ok(())
    }

    /// Closes the mailbox, and hands over the letters in order.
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
