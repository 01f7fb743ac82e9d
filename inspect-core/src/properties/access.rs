//! The [`Access`] trait, which lets each numeric method be written once for a plain [wrapper](super), a
//! [`Local`](crate::Local) one and a [`Sharded`](crate::Sharded) one.

use std::sync::atomic::AtomicU64;

use super::number::Word;
use super::storage::{ArrayStorage, OneWord, Storage};
use crate::concurrency::migration::Staging;

/// A way to update the words of the wrapper `P`.
///
/// The default methods add atomically, which is right for `P` itself. `Local<P>` overrides how a word is
/// written, and `Sharded<P>` also overrides which copy of `P` is written to. Each `storage` argument selects
/// a field of `P`, such as a histogram's counts.
pub(super) trait Access<P> {
    /// Returns the underlying wrapper. For a `Sharded`, that is the copy that all threads may write to.
    fn wrapper(&self) -> &P;

    /// Returns the copy of the wrapper that this thread may [`write`](Self::write) to now, if there is one.
    #[inline(always)]
    fn writable(&self) -> Option<&P> {
        Some(self.wrapper())
    }

    /// Adds `amount` to a word of the [`writable`](Self::writable) copy.
    #[inline(always)]
    fn write<T: Word>(word: &AtomicU64, amount: T) {
        amount.add_shared(word);
    }

    /// The slow path of [`add_to`](Self::add_to), for words that are not yet known to be in the file.
    #[inline(always)]
    fn add_slowly<S: Staging, T: Word>(
        &self,
        storage: impl Fn(&P) -> &Storage<S>,
        index: usize,
        amount: T,
    ) {
        storage(self.wrapper()).at_slowly(index, move |word| Self::write(word, amount));
    }

    /// Adds `amount` to word `index` of the selected storage.
    #[inline(always)]
    fn add_to<S: Staging, T: Word>(
        &self,
        storage: impl Fn(&P) -> &Storage<S>,
        index: usize,
        amount: T,
    ) {
        match self.writable().and_then(|writable| storage(writable).word_in_file(index)) {
            Some(word) => Self::write(word, amount),
            None => self.add_slowly(storage, index, amount),
        }
    }

    /// Adds to a histogram's count and to its sum. The slow path is a single tail call, so that the fast
    /// path needs no stack frame.
    #[inline(always)]
    fn add_to_both<T: Word>(
        &self,
        storages: impl Fn(&P) -> (&ArrayStorage, &Storage<OneWord>),
        index: usize,
        [count, sum]: [T; 2],
    ) {
        match self
            .writable()
            .map(&storages)
            .and_then(|it| Some((it.0.word_in_file(index)?, it.1.word_in_file(0)?)))
        {
            Some(words) => {
                Self::write(words.0, count);
                Self::write(words.1, sum);
            }
            None => self.add_to_each(storages, index, count, sum),
        }
    }

    /// The slow path of [`add_to_both`](Self::add_to_both).
    #[cold]
    #[inline(never)]
    fn add_to_each<T: Word>(
        &self,
        storages: impl Fn(&P) -> (&ArrayStorage, &Storage<OneWord>),
        index: usize,
        count: T,
        sum: T,
    ) {
        self.add_to(|it| storages(it).0, index, count);
        self.add_to(|it| storages(it).1, 0, sum);
    }

    /// Returns word `index` of the selected storage, summed over all copies of the wrapper.
    #[inline]
    fn total<S: Staging, T: Word>(&self, storage: impl Fn(&P) -> &Storage<S>, index: usize) -> T {
        T::from_word(storage(self.wrapper()).load(index))
    }
}

impl<P> Access<P> for P {
    #[inline(always)]
    fn wrapper(&self) -> &P {
        self
    }
}
