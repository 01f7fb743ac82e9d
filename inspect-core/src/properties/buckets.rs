//! How an integer's offset from the floor finds its slot, exactly and with no division or branch,
//! since scattered values would defeat a predictor.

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
        (high_half(offset.min(self.span) + step + 1, self.factor)) as usize
    }
}

/// For buckets that widen. An offset is counted in steps, and the number of digits that this has,
/// in the multiplier's base, is its bucket.
#[derive(Clone, Copy, Debug)]
pub(super) struct Logarithm {
    /// Granlund and Montgomery's constants for dividing any `u64` by the step.
    factor: u64,
    shifts: [u8; 2],
    /// `None` for a multiplier that has no table.
    digits: Option<&'static Digits>,
}

impl Logarithm {
    pub(super) const fn new(step: u64, multiplier: u64) -> Self {
        let bits = u64::BITS - (step - 1).leading_zeros();
        let factor = ((((1 << bits) - step as u128) << u64::BITS) / step as u128) as u64 + 1;
        let has_table = multiplier - 2 < DIGITS.len() as u64;
        Self {
            factor,
            shifts: [(bits > 0) as u8, bits.saturating_sub(1) as u8],
            digits: if has_table { Some(&DIGITS[multiplier as usize - 2]) } else { None },
        }
    }

    #[inline(always)]
    pub(super) fn slot(&self, offset: u64, multiplier: u64, buckets: usize) -> usize {
        let high = high_half(offset, self.factor);
        let steps = (high + ((offset - high) >> self.shifts[0])) >> self.shifts[1];
        let digits = match self.digits {
            Some(digits) => digits.of(steps),
            None => {
                cold_path();
                steps.checked_ilog(multiplier).map_or(0, |logarithm| logarithm as usize + 1)
            }
        };
        digits.min(buckets) + 1
    }
}

/// For the bases from 2 up.
static DIGITS: [Digits; 15] = {
    let (mut all, mut at) = ([Digits::in_base(2); 15], 1);
    while at < all.len() {
        all[at] = Digits::in_base(at as u128 + 2);
        at += 1;
    }
    all
};

/// Numbers with the same highest bit differ by one digit at most. Zero, which has none, joins one.
#[derive(Clone, Copy, Debug)]
struct Digits {
    /// By highest bit: the digits of the lowest number, and the last number that has no more.
    fewest: [u8; 64],
    last: [u64; 64],
}

impl Digits {
    const fn in_base(base: u128) -> Self {
        let mut table = Self { fewest: [0; 64], last: [0; 64] };
        let (mut bit, mut digits, mut power) = (0, 0, 1);
        while bit < 64 {
            while power <= (1 << bit) & !1 {
                (digits, power) = (digits + 1, power * base);
            }
            table.fewest[bit] = digits;
            table.last[bit] = if power > u64::MAX as u128 { u64::MAX } else { power as u64 - 1 };
            bit += 1;
        }
        table
    }

    #[inline(always)]
    fn of(&self, number: u64) -> usize {
        let bit = (number | 1).ilog2() as usize;
        usize::from(self.fewest[bit]) + usize::from(number > self.last[bit])
    }
}

#[inline(always)]
fn high_half(a: u64, b: u64) -> u64 {
    ((u128::from(a) * u128::from(b)) >> u64::BITS) as u64
}

#[cold]
#[inline(always)]
fn cold_path() {}
