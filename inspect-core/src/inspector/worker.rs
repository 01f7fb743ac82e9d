//! Assigns worker numbers: each process takes a low number that no other running process of its program has.
//!
//! Unlike a pid, the number is reused by a process's replacement, so it makes a stable Prometheus label.
//!
//! The processes share no lock, because none may ever wait for another. Each writes a number into its own
//! file and then reads the other files. If two chose the same number, at least one sees the conflict and
//! chooses again.

use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;
use std::time::Duration;

use crate::format::PAGE_BYTES;
use crate::platform::clock;
use crate::platform::file::{self, Symlinks};
use crate::reader::{Listing, Program, Snapshot};
use crate::vmo::run_dir::RunDir;
use crate::vmo::target::Destination;
use crate::writer::locking::Writer;

/// After this many attempts a process keeps its number, and readers resolve any conflict.
const MAX_ATTEMPTS: u32 = 8;

/// Another running process of the same program, in the same run directory.
struct Sibling {
    is_older: bool,
    /// Processes in different pid namespaces can have the same pid.
    has_our_pid: bool,
    number: Option<u32>,
}

/// Chooses this process's worker number and writes it to the file, which other processes must already be
/// able to find. Does nothing unless the file is in a run directory.
pub(super) fn take_number(writer: &Writer) {
    let (Destination::RunDir(_), Some(path)) = (&writer.publish_target.destination, writer.path())
    else {
        return;
    };
    let own = Program::at(path);
    for attempt in 1..=MAX_ATTEMPTS {
        let others = running_siblings(&own);
        let mut taken: Vec<_> = others.iter().filter_map(|other| other.number).collect();
        taken.sort_unstable();
        // Workers that start together leave the lower numbers to the older among them.
        let ahead = others.iter().filter(|it| it.is_older && it.number.is_none()).count();
        let mut free = (1..).filter(|number| taken.binary_search(number).is_err());
        let number = free.nth(ahead).unwrap_or(0);
        writer.set_worker(number, others.iter().any(|other| other.has_our_pid));
        fence(SeqCst);
        if attempt == MAX_ATTEMPTS
            || running_siblings(&own).iter().all(|it| it.number != Some(number))
        {
            return;
        }
        // Withdraw the number, and wait a pseudo-random time so that the two processes do not collide again.
        writer.set_worker(0, false);
        clock::sleep(Duration::from_micros(clock::unix_nanos() % 500) * attempt);
    }
}

fn running_siblings(own: &Program) -> Vec<Sibling> {
    let directory = RunDir::chosen(own.path().parent().unwrap_or(own.path()));
    let listed = Listing::of(directory).programs;
    let others = listed.iter().filter(|other| other.name() == own.name() && *other != own);
    let describe = |other: &Program| {
        Some(Sibling {
            is_older: (other.published(), other.pid()) < (own.published(), own.pid()),
            has_our_pid: other.pid() == own.pid(),
            number: first_page_if_running(other.path())?.process()?.worker,
        })
    };
    others.filter_map(describe).collect()
}

/// Parses the first page of a file, if its writer is running.
///
/// The first page has the worker number, because the library's own blocks are allocated first and
/// never move.
fn first_page_if_running(path: &Path) -> Option<Snapshot> {
    let file = file::open(path, Symlinks::Refuse).ok()?;
    if !file::has_live_writer(&file).ok()? {
        return None;
    }
    let mut page = vec![0; PAGE_BYTES];
    file::read_at(&file, 0, &mut page).ok()?;
    Snapshot::from_bytes(page).ok()
}
