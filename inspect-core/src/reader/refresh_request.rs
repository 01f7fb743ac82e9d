//! Asks running programs to refresh their live values: the reader's side of the
//! [doorbell](crate::vmo::doorbell).
//!
//! The words are read from the file, and mapped only for the kernel to look at. So nothing here can
//! fault if the file shrinks.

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

/// A ring is lost if the refresher is busy or resting, so it is repeated this often.
const RING_INTERVAL: Duration = Duration::from_millis(1);

struct RefreshRequest<'a> {
    file: &'a File,
    view: View,
    bell: usize,
    rounds: usize,
    wanted: u64,
}

impl<'a> RefreshRequest<'a> {
    /// `None` if nobody listens.
    fn new(file: &'a File) -> Option<Self> {
        if !futex::IS_SHARED
            || !file.metadata().ok()?.is_file()
            || !file::has_live_writer(file).ok()?
        {
            return None;
        }
        // The library's own blocks are made first, and never move.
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

    /// Rings if that is still needed. Returns the count of rounds, unless the wait is over.
    fn ring_if_needed(&self) -> Option<u64> {
        let rounds = self.rounds_if_listening().filter(|&rounds| rounds < self.wanted)?;
        if rounds % 2 == 0 {
            futex::wake_all(self.view.futex_word(self.bell));
        }
        Some(rounds)
    }
}

/// The positions of the bell and of the count of rounds.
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

/// Asks all at once, and returns when each has answered or at the deadline.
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
