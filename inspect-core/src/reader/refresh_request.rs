//! The reader's side of the futex [doorbell](crate::vmo::doorbell): [`send_and_wait`] asks running
//! programs to refresh their live values.
//!
//! The doorbell's two words are loaded with file reads. The file is mapped only to give the kernel
//! an address for the futex calls, so nothing here can fault if the file shrinks.

use std::fs::File;
use std::time::Duration;

use super::error::Warnings;
use super::flat_tree::FlatTree;
use super::parse;
use crate::format::address::Index;
use crate::format::header::Header;
use crate::format::metadata;
use crate::format::sizes::{PAGE_BYTES, WORD_BYTES};
use crate::platform::clock::{self, Instant};
use crate::platform::view::View;
use crate::platform::{file, futex};
use crate::vmo::doorbell::end_of_next_round;

/// How often the wake-up is repeated. It has no effect unless the refresher is asleep on the bell
/// at that moment.
const RING_INTERVAL: Duration = Duration::from_millis(1);

/// A pending request to one program.
struct RefreshRequest<'a> {
    file: &'a File,
    view: View,
    /// The offset, in words, of the futex that the refresher sleeps on.
    bell: usize,
    /// The offset, in words, of the count of refresh starts and ends, which is odd during a
    /// refresh.
    rounds: usize,
    /// The count at which a whole refresh has run since the request.
    wanted: u64,
}

impl<'a> RefreshRequest<'a> {
    /// Prepares a request, or returns `None` if no refresher is listening on this file.
    fn new(file: &'a File) -> Option<Self> {
        if !futex::IS_SHARED
            || !file.metadata().ok()?.is_file()
            || !file::has_live_writer(file).ok()?
        {
            return None;
        }
        // The doorbell is in the first page, because the library allocates its own blocks first and
        // never moves them.
        let mut page = [0; PAGE_BYTES];
        if file::read_at(file, 0, &mut page).ok()? != PAGE_BYTES {
            return None;
        }
        let [bell, rounds] = find_words(&page)?;
        let mut request =
            Self { file, view: View::new(file, PAGE_BYTES).ok()?, bell, rounds, wanted: 0 };
        request.wanted = end_of_next_round(request.rounds_if_listening()?);
        Some(request)
    }

    fn load(&self, word: usize) -> Option<u64> {
        let mut bytes = [0; WORD_BYTES];
        file::read_at(self.file, word * WORD_BYTES, &mut bytes).ok()?;
        Some(u64::from_le_bytes(bytes))
    }

    fn rounds_if_listening(&self) -> Option<u64> {
        self.load(self.bell).filter(|&bell| bell != 0).and(self.load(self.rounds))
    }

    /// Wakes the refresher unless it is already refreshing. Returns the current count, or `None` if
    /// there is nothing more to wait for.
    fn ring_if_needed(&self) -> Option<u64> {
        let rounds = self.rounds_if_listening().filter(|&rounds| rounds < self.wanted)?;
        if rounds % 2 == 0 {
            futex::wake_all(self.view.futex_word(self.bell));
        }
        Some(rounds)
    }
}

/// Returns the offsets, in words, of `bell` and `rounds` in the file's first page.
fn find_words(page: &[u8]) -> Option<[usize; 2]> {
    let mut tree = FlatTree::new();
    let layout = Header::parse(page).ok()?.layout;
    let locator = parse::parse(page, layout, &mut tree, &mut Warnings::default());
    let node = tree.child(tree.child(locator.root, metadata::NODE)?, metadata::REFRESH)?;
    let find = |name| {
        let member = tree
            .members_in(tree.node(node))
            .find(|&id| tree.string(tree.member(id).name) == name)?;
        let mut blocks = (0..Index::at(page.len()).0).map(Index);
        Some(blocks.find(|&block| locator.member(block) == Some(member))?.word() + 1)
    };
    Some([find(metadata::REFRESH_BELL)?, find(metadata::REFRESH_ROUNDS)?])
}

/// Requests a refresh from the writers of all `files` in parallel, and returns when all have
/// finished or `deadline` passes.
pub(super) fn send_and_wait<'a>(
    files: impl IntoIterator<Item = &'a File>,
    deadline: Option<Instant>,
) {
    let is_in_time = || deadline.is_none_or(|deadline| clock::instant() < deadline);
    let files = files.into_iter().take_while(|_| is_in_time());
    let mut requests: Vec<_> = files.filter_map(RefreshRequest::new).map(|it| (it, 0)).collect();
    while is_in_time() {
        requests.retain_mut(|(request, seen)| {
            let Some(rounds) = request.ring_if_needed() else { return false };
            *seen = rounds;
            true
        });
        let Some((first, seen)) = requests.first() else { return };
        futex::wait(first.view.futex_word(first.rounds), *seen, RING_INTERVAL);
    }
}
