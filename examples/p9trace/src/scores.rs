//! A set of scores that stays small: a whole trace has tens of millions.

use std::hash::BuildHasher;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};

use crate::Score;

/// Scores lie end to end, and the table holds only their positions. Its empty slots, and its
/// old copy while it grows, then cost 5 bytes each rather than 21.
#[derive(Debug, Default)]
pub(crate) struct ScoreSet {
    scores: Vec<Score>,
    positions: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl ScoreSet {
    /// Returns whether the score is new.
    #[inline]
    pub(crate) fn insert(&mut self, score: &Score) -> bool {
        let Self { scores, positions, hasher } = self;
        let at = |position: &u32| &scores[*position as usize];
        let Entry::Vacant(vacant) = positions.entry(
            hasher.hash_one(score),
            |it| at(it) == score,
            |it| hasher.hash_one(at(it)),
        ) else {
            return false;
        };
        vacant
            .insert(u32::try_from(scores.len()).expect("a file server has fewer than 2^32 blocks"));
        scores.push(*score);
        true
    }
}
