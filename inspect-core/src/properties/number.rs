//! The number types that the file can store: the public [`Number`] trait, and the [`Word`] operations behind
//! it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::format::BlockType;

/// A number type that the file can store: `u64`, `i64` or `f64`. Use it as a bound in generic code.
///
/// ```
/// use inspect_core::{ArrayProperty, Number};
///
/// fn first<T: Number>(array: &ArrayProperty<T>) -> Option<T> {
///     array.get(0)
/// }
/// assert_eq!(first(&ArrayProperty::<i64>::new(4)), Some(0));
/// ```
pub trait Number: Word + Default + PartialOrd + std::fmt::Debug + Send + Sync + 'static {}

impl Number for u64 {}
impl Number for i64 {}
impl Number for f64 {}

/// A number that is stored in one `AtomicU64`. Integer arithmetic wraps on overflow.
pub trait Word: Copy {
    /// The type of the block that holds such a number in the file.
    const BLOCK_TYPE: BlockType;
    const ONE: Self;

    fn to_word(self) -> u64;
    fn from_word(word: u64) -> Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    fn negated(self) -> Self;
    /// Returns `elapsed` divided by `unit`. Integers round down and saturate.
    fn from_ratio(elapsed: Duration, unit: Duration) -> Self;

    /// Adds to a word that other threads may be adding to.
    fn add_shared(self, word: &AtomicU64);

    /// Adds to a word that no other thread writes.
    #[inline(always)]
    fn add_exclusive(self, word: &AtomicU64) {
        Self::load(word).plus(self).store(word);
    }

    /// Adds to a word that no other thread writes, but that a signal handler on this thread may also add to.
    #[inline(always)]
    fn add_owned(self, word: &AtomicU64) {
        self.add_shared(word);
    }

    #[inline(always)]
    fn load(word: &AtomicU64) -> Self {
        Self::from_word(word.load(Relaxed))
    }

    #[inline(always)]
    fn store(self, word: &AtomicU64) {
        word.store(self.to_word(), Relaxed);
    }
}

macro_rules! integer_words {
    ($($type:ty => $block_type:ident),*) => {$(
        impl Word for $type {
            const BLOCK_TYPE: BlockType = BlockType::$block_type;
            const ONE: Self = 1;

            #[inline(always)]
            fn to_word(self) -> u64 {
                self as u64
            }

            #[inline(always)]
            fn from_word(word: u64) -> Self {
                word as Self
            }

            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }

            #[inline(always)]
            fn times(self, other: Self) -> Self {
                self.wrapping_mul(other)
            }

            #[inline(always)]
            fn negated(self) -> Self {
                self.wrapping_neg()
            }

            #[inline]
            fn from_ratio(elapsed: Duration, unit: Duration) -> Self {
                // A `u64` of nanoseconds covers 584 years, and dividing it is much faster than dividing a
                // `u128`.
                let nanos = |time: Duration| u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
                (nanos(elapsed) / nanos(unit).max(1)).try_into().unwrap_or(Self::MAX)
            }

            #[inline(always)]
            fn add_shared(self, word: &AtomicU64) {
                word.fetch_add(self.to_word(), Relaxed);
            }

            /// Adds with one unlocked instruction, which a signal cannot split. Other architectures have no
            /// such instruction, and use the atomic add.
            #[cfg(all(target_arch = "x86_64", target_pointer_width = "64", not(miri)))]
            #[inline(always)]
            #[allow(unsafe_code)]
            fn add_owned(self, word: &AtomicU64) {
                // SAFETY: on an aligned word this acts as a relaxed load and a relaxed store.
                unsafe { std::arch::asm!("add [{}], {}", in(reg) word.as_ptr(), in(reg) self, options(nostack)) };
            }
        }
    )*};
}

integer_words!(u64 => Uint, i64 => Int);

impl Word for f64 {
    const BLOCK_TYPE: BlockType = BlockType::Double;
    const ONE: Self = 1.0;

    #[inline(always)]
    fn to_word(self) -> u64 {
        self.to_bits()
    }

    #[inline(always)]
    fn from_word(word: u64) -> Self {
        Self::from_bits(word)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }

    #[inline(always)]
    fn negated(self) -> Self {
        -self
    }

    #[inline]
    fn from_ratio(elapsed: Duration, unit: Duration) -> Self {
        elapsed.div_duration_f64(unit)
    }

    #[inline]
    fn add_shared(self, word: &AtomicU64) {
        let _ = word
            .fetch_update(Relaxed, Relaxed, |old| Some((Self::from_bits(old) + self).to_bits()));
    }
}
