//! Finds the histogram slot for an integer, given the integer's offset from the histogram's floor.
//!
//! [`Reciprocal`] does this for linear buckets, and [`Log2Table`] for exponential ones. Both are exact.
//! Their fast paths use no division, and no branch on the value, since scattered values would defeat the
//! branch predictor. Slot 0 counts underflow, which the caller handles, so bucket `i` is slot `i + 1`.

use std::sync::Arc;

use crate::concurrency::lock::Lock;

/// Divides by the width of a linear bucket by multiplying with its fixed-point reciprocal.
///
/// With `factor` = ⌊(2^64 - 1) / step⌋, the high half of `(n + 1) * factor` is exactly ⌊n / step⌋ as long as
/// `(n + 1) * step` is below 2^64. Clamping the offset first guarantees that for any step up to 2^28.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reciprocal {
    /// Zero if the step is too large for the product to be exact, in which case `slot` divides.
    factor: u64,
    /// The offset at which overflow starts.
    span: u64,
}

impl Reciprocal {
    pub(super) const fn new(step: u64, buckets: usize) -> Self {
        let span = step.saturating_mul(buckets as u64);
        let is_exact = span.saturating_add(step).saturating_add(1).checked_mul(step).is_some();
        Self { factor: if is_exact { u64::MAX / step } else { 0 }, span }
    }

    #[inline(always)]
    pub(super) fn slot(self, offset: u64, step: u64, buckets: usize) -> usize {
        if self.factor == 0 {
            cold_path();
            return offset
                .checked_div(step)
                .map_or(0, |bucket| bucket.min(buckets as u64) as usize + 1);
        }
        // Adding one step skips the underflow slot.
        ((u128::from(offset.min(self.span) + step + 1) * u128::from(self.factor)) >> 64) as usize
    }
}

/// The parameters that determine an exponential histogram's bucket edges, as offsets from its floor.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Edges {
    pub(super) step: u64,
    pub(super) multiplier: u64,
    pub(super) buckets: usize,
}

impl Edges {
    /// Computes the slot by division and logarithm, for a histogram that has no [`Log2Table`] yet.
    pub(super) fn slot(self, offset: u64) -> usize {
        let steps = offset / self.step;
        let logarithm = match self.multiplier {
            2 => steps.checked_ilog2(),
            base => steps.checked_ilog(base),
        };
        logarithm.map_or(0, |it| it as usize + 1).min(self.buckets) + 1
    }
}

/// A lookup table from an offset's highest set bit to its slot in an exponential histogram.
///
/// Each edge is at least twice the one before, so offsets with the same highest bit span at most two
/// buckets, and one comparison decides between them. Offset 0 shares the first row with offset 1.
///
/// The table is too large to embed in every histogram. A histogram gets one when it is attached, and shares
/// it with others that have the same edges.
pub struct Log2Table {
    /// For each highest bit, the slot of the lowest offset that has it.
    first_slot: [u8; 64],
    /// For each highest bit, the highest offset that still belongs in `first_slot`.
    last_offset: [u64; 64],
}

impl Log2Table {
    /// Returns the table for `edges`, from a small cache of the most recently built ones if possible.
    pub(super) fn shared(edges: Edges) -> Arc<Self> {
        const CACHE_CAPACITY: usize = 16;
        static CACHE: Lock<Vec<(Edges, Arc<Log2Table>)>> = Lock::new(Vec::new());
        let mut cache = CACHE.write();
        let at = cache.iter().position(|known| known.0 == edges).unwrap_or_else(|| {
            cache.truncate(CACHE_CAPACITY - 1);
            cache.insert(0, (edges, Arc::new(Self::new(edges))));
            0
        });
        Arc::clone(&cache[at].1)
    }

    fn new(Edges { step, multiplier, buckets }: Edges) -> Self {
        let mut log2_table = Self { first_slot: [0; 64], last_offset: [0; 64] };
        let (mut slot, mut edge) = (1, u128::from(step));
        for highest_bit in 0..64 {
            while slot <= buckets && edge <= (1 << highest_bit) & !1 {
                (slot, edge) = (slot + 1, edge * u128::from(multiplier));
            }
            let is_last = slot > buckets || edge > u64::MAX.into();
            log2_table.first_slot[highest_bit] = slot as u8;
            log2_table.last_offset[highest_bit] = if is_last { u64::MAX } else { edge as u64 - 1 };
        }
        log2_table
    }

    #[inline(always)]
    pub(super) fn slot(&self, offset: u64) -> usize {
        let highest_bit = (offset | 1).ilog2() as usize;
        usize::from(self.first_slot[highest_bit])
            + usize::from(offset > self.last_offset[highest_bit])
    }
}

/// Hints to the optimizer that the calling branch is unlikely.
#[cold]
#[inline]
fn cold_path() {}
