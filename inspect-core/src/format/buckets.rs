//! Where a histogram's buckets meet. Writer and reader share this, so that they agree exactly.
//!
//! Edge 0 is the floor, and edge `i` is the lower edge of bucket `i`, which includes it.

/// The edges of an integer histogram, without end. They saturate far beyond any 64-bit value.
pub(crate) fn integer_edges(
    floor: i128,
    step: i128,
    multiplier: Option<i128>,
) -> impl Iterator<Item = i128> {
    let offsets = std::iter::successors(Some(step), move |offset| {
        Some(multiplier.map_or(offset.saturating_add(step), |by| offset.saturating_mul(by)))
    });
    std::iter::once(floor).chain(offsets.map(move |offset| floor.saturating_add(offset)))
}

/// Edge `i` of a linear histogram of doubles.
#[inline]
pub(crate) fn linear_double_edge(floor: f64, step: f64, i: usize) -> f64 {
    floor + step * i as f64
}

/// The edges of an exponential histogram of doubles, without end.
#[inline]
pub(crate) fn exponential_double_edges(
    floor: f64,
    step: f64,
    multiplier: f64,
) -> impl Iterator<Item = f64> {
    let offsets = std::iter::successors(Some(step), move |offset| Some(offset * multiplier));
    std::iter::once(floor).chain(offsets.map(move |offset| floor + offset))
}
