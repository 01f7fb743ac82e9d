//! [`Contention`], a reference count on the row in which one lock records its waits, and that it changes
//! hands meanwhile. That record tells a busy lock from a stuck one.
//!
//! A lock gets its row at its first wait, and normally keeps it. Once too many locks have done so, a row is
//! *temporary*, and is freed when its last user leaves. So every lock that has a waiter has a row, however
//! many locks the program has.

use std::panic::Location;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::file::{GLOBAL, LockFile};
use super::table::{LockRow, LockTable, MAX_WAITS_ROWS};
use crate::format::lock_rows::{self as rows, Kind};
use crate::format::receivers::is_around_receiver;
use crate::platform::steady;

/// The bits of the state that hold the row's number.
const ROW: u64 = 0xffff;
const IS_TEMPORARY: u64 = 1 << 16;
/// The row is in the global inspector's file. The lock may since have been attached to another.
const IS_GLOBAL: u64 = 1 << 17;
const ONE_USER: u64 = 1 << 32;

/// What a new row says about its lock.
pub(super) struct Description {
    pub(super) number: u64,
    pub(super) created_at: &'static Location<'static>,
    /// The `type_name` of the lock's guard.
    pub(super) guard_type: &'static str,
}

/// A lock's row, and the number of threads that are using it, in one word.
pub(super) struct Contention(AtomicU64);

impl Contention {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    #[inline(always)]
    pub(super) fn has_waiters(&self) -> bool {
        self.0.load(Relaxed) >= ONE_USER
    }

    /// Starts a wait. `own` is the lock's own file, which is unset unless the lock is attached.
    pub(super) fn begin_wait<'a>(
        &'a self,
        own: &'a LockFile,
        lock: &Description,
    ) -> Option<RowUse<'a>> {
        let is_attached = own.table().is_some();
        let file = if is_attached { own } else { &GLOBAL };
        let is_first = !self.has_waiters();
        let used = loop {
            let state = self.0.load(Acquire);
            if state == 0 {
                let new = add_row(file, is_attached, lock)? | ONE_USER;
                if self.0.compare_exchange(0, new, AcqRel, Acquire).is_ok() {
                    break RowUse { contention: self, own, state: new };
                }
                free_row(own, new);
            } else if state < ONE_USER && (state & IS_GLOBAL != 0) != file.is_global() {
                // The lock has been attached to another inspector since it got this row.
                if self.0.compare_exchange(state, 0, AcqRel, Acquire).is_ok() {
                    free_row(own, state);
                }
            } else if let Some(used) = self.join(own) {
                break used;
            }
        };
        let row = used.row()?;
        if is_first {
            row[rows::WAITS_HANDED_OVER].store(steady::coarse_now(), Relaxed);
        }
        // A temporary row's count would start again from zero, and so is of no use.
        if used.state & IS_TEMPORARY == 0 {
            row[rows::WAITS_COUNT].fetch_add(1, Relaxed);
        }
        Some(used)
    }

    /// Becomes a user of the row, if there is one.
    fn join<'a>(&'a self, own: &'a LockFile) -> Option<RowUse<'a>> {
        let state =
            self.0.fetch_update(AcqRel, Acquire, |it| (it != 0).then_some(it + ONE_USER)).ok()?;
        Some(RowUse { contention: self, own, state })
    }

    /// Records that the calling thread is releasing the lock while another waits. The waiter may not get it,
    /// but the lock is not stuck.
    #[cold]
    #[inline(never)]
    pub(super) fn note_release(&self, own: &LockFile) {
        // The clock ticks only every few milliseconds, so most calls have nothing to record.
        let is_current =
            |row: &LockRow| row[rows::WAITS_HANDED_OVER].load(Relaxed) == steady::coarse_now();
        if !row_of(own, self.0.load(Acquire)).is_none_or(is_current) {
            drop(self.join(own));
        }
    }

    /// Frees the row of a lock that is being dropped.
    #[inline]
    pub(super) fn release(&mut self, own: &LockFile) {
        if *self.0.get_mut() != 0 {
            free_row(own, *self.0.get_mut());
        }
    }
}

/// One thread's use of a lock's row. Dropping it records that the lock has changed hands.
pub(super) struct RowUse<'a> {
    contention: &'a Contention,
    own: &'a LockFile,
    state: u64,
}

impl RowUse<'_> {
    pub(super) fn row(&self) -> Option<&LockRow> {
        row_of(self.own, self.state)
    }
}

impl Drop for RowUse<'_> {
    fn drop(&mut self) {
        if let Some(row) = self.row() {
            let now = steady::coarse_now();
            let before = row[rows::WAITS_HANDED_OVER].load(Relaxed);
            if now > before {
                row[rows::WAITS_HANDED_OVER].store(now, Relaxed);
                row[rows::WAITS_LONGEST_HOLD].fetch_max(now - before, Relaxed);
            }
        }
        let is_last_use = |state: u64| state & IS_TEMPORARY != 0 && state < 2 * ONE_USER;
        let leave = |state| Some(if is_last_use(state) { 0 } else { state - ONE_USER });
        if self.contention.0.fetch_update(AcqRel, Acquire, leave).is_ok_and(is_last_use) {
            free_row(self.own, self.state);
        }
    }
}

fn table_of(own: &LockFile, state: u64) -> Option<&LockTable> {
    if state & IS_GLOBAL == 0 { own.table() } else { GLOBAL.table() }
}

fn row_of(own: &LockFile, state: u64) -> Option<&LockRow> {
    table_of(own, state)?.row((state & ROW) as u16)
}

/// Allocates and fills a row, and returns the state that refers to it.
fn add_row(file: &LockFile, is_attached: bool, lock: &Description) -> Option<u64> {
    let table = file.table()?;
    let grow = &|buffer| file.grow(buffer);
    let number = table.take_row(grow)?;
    let row = table.row(number)?;
    row[rows::WAITS_HANDED_OVER].store(steady::coarse_now(), Relaxed);
    row[rows::WAITS_CREATED_AT]
        .store(table.site(lock.created_at, grow).unwrap_or(0).into(), Relaxed);
    row[rows::WAITS_GUARDS_RECEIVER].store(is_around_receiver(lock.guard_type).into(), Relaxed);
    row[0].store(Kind::Waits.tag(lock.number), Release);
    // Attached locks export their counts, so the others must leave rows for them.
    let limit = if is_attached { MAX_WAITS_ROWS } else { MAX_WAITS_ROWS / 4 };
    let temporary = if table.try_keep_waits_row(limit) { 0 } else { IS_TEMPORARY };
    Some(u64::from(number) | temporary | if file.is_global() { IS_GLOBAL } else { 0 })
}

fn free_row(own: &LockFile, state: u64) {
    let Some(table) = table_of(own, state) else { return };
    table.free_row((state & ROW) as u16);
    if state & IS_TEMPORARY == 0 {
        table.forget_kept_waits_row();
    }
}
