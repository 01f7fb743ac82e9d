//! How an integer's offset from the floor finds its slot, exactly and with no division or branch,
//! since scattered values would defeat a predictor.

use std::sync::Arc;

use crate::concurrency::lock::Lock;

/// For buckets of equal width.
///
/// With `factor` = ⌊(2^64 - 1) / step⌋, the high half of `(n + 1) * factor` is exactly ⌊n / step⌋
/// as long as `(n + 1) * step` is below 2^64. Clamping the offset first keeps it so for any step
/// up to 2^28.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reciprocal {
    /// Zero if the step is too large.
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
        // One step more makes room for the underflow slot.
        ((u128::from(offset.min(self.span) + step + 1) * u128::from(self.factor)) >> 64) as usize
    }
}

/// The edges of buckets that widen, as offsets from the floor.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Edges {
    pub(super) step: u64,
    pub(super) multiplier: u64,
    pub(super) buckets: usize,
}

impl Edges {
    /// For a histogram that has no [`Octaves`] yet.
    pub(super) fn slot(self, offset: u64) -> usize {
        let steps = offset / self.step;
        let logarithm = match self.multiplier {
            2 => steps.checked_ilog2(),
            base => steps.checked_ilog(base),
        };
        logarithm.map_or(0, |it| it as usize + 1).min(self.buckets) + 1
    }
}

/// Edges at least double, so offsets with the same highest bit span two buckets at most. Offset 0
/// joins offset 1 in the first octave.
///
/// The table is too large to lie in each histogram. One gets it when it is attached, and shares it
/// with others of its shape.
pub struct Log2Table {
    /// The slot of each octave's lowest offset.
    first_slot: [u8; 64],
    /// The highest offset in that slot.
    last_offset: [u64; 64],
}

impl Log2Table {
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

#[cold]
#[inline]
fn cold_path() {}
