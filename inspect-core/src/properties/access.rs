//! The ways to update a wrapper's words: by any thread, or through [`Local`](crate::Local) or
//! [`Sharded`](crate::Sharded). Each numeric method is written once, for all three.

use super::number::Word;
use super::storage::Storage;
use crate::concurrency::handover::Spare;

/// `part` leads from a wrapper `P` to the storage in question.
pub(super) trait Access<P> {
    /// The wrapper, for what does not change, such as its shape.
    fn wrapper(&self) -> &P;

    /// This thread's own copy of the wrapper, if it has one. It serves one update.
    #[inline(always)]
    fn shard(&self) -> Option<&P> {
        None
    }

    fn add_with<S: Spare, T: Word>(
        &self,
        shard: Option<&P>,
        part: impl Fn(&P) -> &Storage<S>,
        index: usize,
        amount: T,
    );

    #[inline(always)]
    fn add_to<S: Spare, T: Word>(&self, part: impl Fn(&P) -> &Storage<S>, index: usize, amount: T) {
        self.add_with(self.shard(), part, index, amount);
    }

    #[inline]
    fn total<S: Spare, T: Word>(&self, part: impl Fn(&P) -> &Storage<S>, index: usize) -> T {
        T::from_word(part(self.wrapper()).load(index))
    }
}

impl<P> Access<P> for P {
    #[inline(always)]
    fn wrapper(&self) -> &P {
        self
    }

    #[inline(always)]
    fn add_with<S: Spare, T: Word>(
        &self,
        _: Option<&P>,
        part: impl Fn(&P) -> &Storage<S>,
        index: usize,
        amount: T,
    ) {
        part(self).at(index, move |word| amount.add_shared(word));
    }
}
