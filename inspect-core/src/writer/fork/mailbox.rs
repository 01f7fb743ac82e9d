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
const PIGEONHOLES: usize = 255;
/// The state's low bits count the pigeonholes given out.
const GIVEN: usize = 0xff;
/// The rest counts openings and closings, so this bit is set while the mailbox is open.
const OPEN: usize = 0x100;

/// `Paper` is memory that a letter may use, and is supplied beforehand.
pub(crate) struct Mailbox<Letter, Paper> {
    state: AtomicUsize,
    pigeonholes: OnceLock<Box<[MailSlot<Letter, Paper>]>>,
}

type MailSlot<Letter, Paper> = Lock<(Option<Letter>, Paper)>;

impl<Letter, Paper: Default> Mailbox<Letter, Paper> {
    pub(crate) const fn new() -> Self {
        Self { state: AtomicUsize::new(0), pigeonholes: OnceLock::new() }
    }

    #[inline(always)]
    pub(crate) fn is_open(&self) -> bool {
        self.state.load(Relaxed) & OPEN != 0
    }

    pub(crate) fn open(&self, supply: impl Fn(usize, &mut Paper)) {
        let empty = || (0..PIGEONHOLES).map(|_| Lock::default()).collect();
        for (number, pigeonhole) in self.pigeonholes.get_or_init(empty).iter().enumerate() {
            supply(number, &mut pigeonhole.write_as(Rank::MailSlot).1);
        }
        self.state.fetch_add(OPEN, Release);
    }

    /// Posts what `write` returns. If the mailbox is closed or full, `write` is given back.
    pub(crate) fn post<W: FnOnce(&mut Paper) -> Letter>(&self, write: W) -> Result<(), W> {
        let give = |state| (state & OPEN != 0 && state & GIVEN < PIGEONHOLES).then(|| state + 1);
        let Ok(state) = self.state.fetch_update(Acquire, Acquire, give) else { return Err(write) };
        let mut pigeonhole = self.all()[state & GIVEN].write_as(Rank::MailSlot);
        if self.state.load(Relaxed) & !GIVEN != state & !GIVEN {
            return Err(write);
        }
        pigeonhole.0 = Some(write(&mut pigeonhole.1));
        Ok(())
    }

    /// Closes the mailbox, and hands over the letters in order.
    pub(crate) fn close(&self, mut deliver: impl FnMut(Letter, &mut Paper)) {
        let shut = |state: usize| Some(state.wrapping_add(OPEN) & !GIVEN);
        let given = self.state.fetch_update(AcqRel, Acquire, shut).unwrap_or(0) & GIVEN;
        for pigeonhole in &self.all()[..given] {
            let (letter, paper) = &mut *pigeonhole.write_as(Rank::MailSlot);
            letter.take().into_iter().for_each(|letter| deliver(letter, paper));
        }
    }

    fn all(&self) -> &[MailSlot<Letter, Paper>] {
        self.pigeonholes.get().map_or(&[], |all| all)
    }
}
