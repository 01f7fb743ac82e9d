//! Gives each running process of a program a small number, which its successor takes over.
//!
//! There is no lock between processes, since none may wait for another. Each writes a number into its
//! own file and then reads the others'. Of two that chose the same, at least one sees that, and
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

/// After that, readers settle who keeps the number.
const MAX_ATTEMPTS: u32 = 8;

struct Sibling {
    is_older: bool,
    has_our_pid: bool,
    number: Option<u32>,
}

/// Called once the file can be found.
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

/// The library's own blocks are made first, and never move.
fn first_page_if_running(path: &Path) -> Option<Snapshot> {
    let file = file::open(path, Symlinks::Refuse).ok()?;
    if !file::has_live_writer(&file).ok()? {
        return None;
    }
    let mut page = vec![0; PAGE_BYTES];
    file::read_at(&file, 0, &mut page).ok()?;
    Snapshot::from_bytes(page).ok()
}
