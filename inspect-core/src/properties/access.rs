//! The ways to update a wrapper's words: by any thread, or through [`Local`](crate::Local) or
//! [`Sharded`](crate::Sharded). Each numeric method is written once, for all three.

use std::sync::atomic::AtomicU64;

use super::number::Word;
use super::storage::{ArrayStorage, OneWord, Storage};
use crate::concurrency::migration::Staging;

/// `part` leads from a wrapper `P` to the storage in question.
pub(super) trait Access<P> {
    /// The wrapper, for what does not change, such as its shape.
    fn wrapper(&self) -> &P;

    /// The copy of the wrapper that this thread may [`write`](Self::write) to now, if there is one.
    #[inline(always)]
    fn writable(&self) -> Option<&P> {
        Some(self.wrapper())
    }

    #[inline(always)]
    fn write<T: Word>(word: &AtomicU64, amount: T) {
        amount.add_shared(word);
    }

    /// For words that are not known to be in the file.
    #[inline(always)]
    fn add_slowly<S: Staging, T: Word>(
        &self,
        storage: impl Fn(&P) -> &Storage<S>,
        index: usize,
        amount: T,
    ) {
        storage(self.wrapper()).at_slowly(index, move |word| Self::write(word, amount));
    }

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

    /// Adds to a count and to a sum. One cold call at the end spares the usual path a stack frame.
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
