//! Bucket selection against a naive model.

#![allow(clippy::incompatible_msrv, reason = "tests may need a newer compiler")]

use std::time::Duration;

use inspect_core::prelude::*;
use inspect_core::{Shape, ShapeError};
use proptest::prelude::*;

/// Records each value, and checks that it lands after exactly the edges that it has reached.
fn check<S: Shape>(
    histogram: &Histogram<S>,
    values: impl IntoIterator<Item = S::Number>,
    edges_reached: impl Fn(S::Number) -> usize,
) {
    let (values, inspector): (Vec<_>, _) = (values.into_iter().collect(), Inspector::new());
    let mut shown = None;
    // An attached one has a quicker way.
    for (position, &value) in values.iter().chain(&values).enumerate() {
        if position == values.len() {
            shown.replace(histogram.attach_to(inspector.root(), "it"));
        }
        let before = histogram.counts();
        histogram.record(value);
        let slot =
            before.iter().zip(histogram.counts()).position(|(before, after)| *before != after);
        assert_eq!(slot, Some(edges_reached(value)), "for {value:?}");
    }
}

fn check_integers<S: Shape<Number: TryFrom<i128> + Into<i128>>>(
    histogram: &Histogram<S>,
    edges: &[i128],
    other: u64,
) {
    let extremes =
        [0, i64::MIN.into(), i64::MAX.into(), u64::MAX.into(), other.into(), (other as i64).into()];
    let powers = (0..64).map(|bit| edges[0] + (1 << bit));
    let near = edges
        .iter()
        .copied()
        .chain(extremes)
        .chain(powers)
        .flat_map(|edge| [edge - 1, edge, edge + 1]);
    check(histogram, near.filter_map(|value| value.try_into().ok()), |value| {
        edges.iter().filter(|&&edge| edge <= value.into()).count()
    });
}

fn check_doubles<S: Shape<Number = f64>>(histogram: &Histogram<S>, edges: &[f64]) {
    let special = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.0, 0.0, f64::MAX, f64::MIN];
    let near = edges.iter().flat_map(|edge| [edge.next_down(), *edge, edge.next_up()]);
    check(histogram, near.chain(special), |value| {
        edges.iter().filter(|&&edge| edge <= value).count()
    });
}

/// Any magnitude is as likely as any other.
fn magnitude() -> impl Strategy<Value = u64> {
    (any::<u64>(), 0..64_u32).prop_map(|(bits, shift)| bits >> shift)
}

fn linear_edges(floor: i128, step: i128, buckets: usize) -> Vec<i128> {
    (0..=buckets as i128).map(|i| floor + step * i).collect()
}

fn exponential_edges(floor: i128, step: i128, multiplier: i128, buckets: usize) -> Vec<i128> {
    let offset = |i| multiplier.saturating_pow(i).saturating_mul(step).min(1 << 100);
    [floor].into_iter().chain((0..buckets as u32).map(|i| floor + offset(i))).collect()
}

proptest! {
    #![proptest_config(test_support::seeded(200))]

    #[test]
    #[ignore = "slow without optimisation"]
    fn integers_land_in_the_right_bucket(
        floor in magnitude(), step in prop_oneof![3 => magnitude(), 1 => 1_u64 << 27..1 << 32], multiplier in prop_oneof![2..20_u64, magnitude()],
        buckets in prop_oneof![4 => 1..40_usize, 1 => Just(249)], other: u64,
    ) {
        let (step, multiplier) = (step.max(1), multiplier.max(2));
        check_integers(&Histogram::linear(floor, step, buckets), &linear_edges(floor.into(), step.into(), buckets), other);
        let edges = exponential_edges(floor.into(), step.into(), multiplier.into(), buckets);
        check_integers(&Histogram::exponential(floor, step, multiplier, buckets), &edges, other);

        let positive = |value: u64| value.min(i64::MAX as u64).cast_signed();
        let (floor, step, multiplier) = (floor.cast_signed().wrapping_neg(), positive(step), positive(multiplier));
        check_integers(&Histogram::linear_i64(floor, step, buckets), &linear_edges(floor.into(), step.into(), buckets), other);
        let edges = exponential_edges(floor.into(), step.into(), multiplier.into(), buckets);
        check_integers(&Histogram::exponential_i64(floor, step, multiplier, buckets), &edges, other);
    }

    #[test]
    fn doubles_land_in_the_right_bucket(
        floor in prop_oneof![Just(0.0), -10.0..10.0, prop::num::f64::NORMAL | prop::num::f64::NEGATIVE | prop::num::f64::POSITIVE],
        step in prop_oneof![Just(0.1), 0.001..10.0, prop::num::f64::POSITIVE | prop::num::f64::NORMAL],
        multiplier in 1.001..20.0, buckets in 1..60_usize,
    ) {
        let edges: Vec<_> = (0..=buckets).map(|i| floor + step * i as f64).collect();
        check_doubles(&Histogram::linear_f64(floor, step, buckets), &edges);
        let edge = |i| floor + (0..i).fold(step, |offset, _| offset * multiplier);
        let edges: Vec<_> = [floor].into_iter().chain((0..buckets).map(edge)).collect();
        check_doubles(&Histogram::exponential_f64(floor, step, multiplier, buckets), &edges);
    }
}

#[test]
fn bad_shapes_are_refused_with_the_reason() {
    fn reason<S: Shape>(result: Result<Histogram<S>, ShapeError>) -> String {
        result.unwrap_err().to_string()
    }
    assert!(
        Histogram::try_linear(0, 1, 250).is_ok()
            && Histogram::try_exponential(0, 1, 2, 249).is_ok()
    );
    assert_eq!(
        reason(Histogram::try_linear(0, 1, 251)),
        "a linear histogram must have 1 to 250 buckets"
    );
    assert_eq!(
        reason(Histogram::try_linear(0, 1, 0)),
        "a linear histogram must have 1 to 250 buckets"
    );
    assert_eq!(
        reason(Histogram::try_exponential(0, 1, 2, 250)),
        "an exponential histogram must have 1 to 249 buckets"
    );
    assert_eq!(
        reason(Histogram::try_linear_i64(0, -1, 5)),
        "a histogram's step must be above zero"
    );
    assert_eq!(
        reason(Histogram::try_linear_f64(0.0, f64::NAN, 5)),
        "a histogram's step must be above zero"
    );
    assert_eq!(
        reason(Histogram::try_linear_f64(f64::INFINITY, 1.0, 5)),
        "a histogram's floor and step must be finite"
    );
    assert_eq!(
        reason(Histogram::try_exponential(0, 1, 1, 5)),
        "a histogram's multiplier must be above one"
    );
    let panic = std::panic::catch_unwind(|| Histogram::linear(0, 0, 5)).unwrap_err();
    assert_eq!(panic.downcast_ref::<String>().unwrap(), "a histogram's step must be above zero");
}

#[test]
fn a_timer_records_once_unless_cancelled() {
    let histogram = Local::new(Histogram::linear(0, 1, 1));
    drop(histogram.timer_in(Duration::MAX));
    histogram.timer().cancel();
    let timer = histogram.timer();
    std::thread::sleep(Duration::from_micros(2));
    drop(timer);
    assert_eq!(histogram.counts(), [0, 1, 1]);
}
