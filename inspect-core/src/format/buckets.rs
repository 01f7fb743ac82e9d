//! Functions that compute the edges between a histogram's buckets. The writer and the reader both
//! use them, so that they agree exactly.
//!
//! Edge 0 is the floor. Edge `i` is the inclusive lower edge of bucket `i`.

/// Returns the endless sequence of an integer histogram's edges. They saturate at the limits of
/// `i128`, far beyond any recorded value.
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

/// Returns edge `i` of a linear histogram of doubles.
#[inline]
pub(crate) fn linear_double_edge(floor: f64, step: f64, i: usize) -> f64 {
    floor + step * i as f64
}

/// Returns the endless sequence of edges of an exponential histogram of doubles.
#[inline]
pub(crate) fn exponential_double_edges(
    floor: f64,
    step: f64,
    multiplier: f64,
) -> impl Iterator<Item = f64> {
    let offsets = std::iter::successors(Some(step), move |offset| Some(offset * multiplier));
    std::iter::once(floor).chain(offsets.map(move |offset| floor + offset))
}

/// Removes floating-point rounding error from an edge, so that `0.1 * 3` gives 0.3. The edge is
/// rounded to 12 digits only if that changes it by no more than such an error.
pub(crate) fn as_written(edge: f64, floor: f64, step: f64) -> f64 {
    const DIGITS: f64 = 12.0;
    let scale = edge.abs().max(floor.abs());
    let short = match DIGITS - 1.0 - scale.log10().floor() {
        decimals @ 0.0..=340.0 => format!("{edge:.*}", decimals as usize),
        _ => format!("{edge:.*e}", DIGITS as usize - 1),
    };
    let tolerance = (scale * 16.0 * f64::EPSILON).min(step.abs().max((edge - floor).abs()) * 1e-9);
    // Adding zero turns -0 into 0.
    short.parse().ok().filter(|short: &f64| (short - edge).abs() <= tolerance).unwrap_or(edge) + 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edges_lose_their_rounding_error_and_nothing_else() {
        let linear = |floor, step, i| as_written(linear_double_edge(floor, step, i), floor, step);
        assert_eq!([3, 7].map(|i| linear(0.0, 0.1, i)), [0.3, 0.7]);
        assert_eq!([1, 3].map(|i| linear(-0.3, 0.1, i).to_string()), ["-0.2", "0"]);
        assert_eq!(linear(1e15, 1.0, 1), 1e15 + 1.0);
        for power in (-60..=60).map(|exponent| 2_f64.powi(exponent)) {
            assert_eq!(as_written(power, 0.0, 1e-20), power);
        }
        let tenfold = exponential_double_edges(0.0, 1e-9, 10.0).skip(1).take(30);
        for (exponent, edge) in (-9..).zip(tenfold) {
            assert_eq!(as_written(edge, 0.0, 1e-9), format!("1e{exponent}").parse().unwrap());
        }
    }
}
