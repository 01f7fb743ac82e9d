//! Recording scattered values in 32 buckets.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use inspect_core::prelude::*;
use measured::metric::histogram::Thresholds;

use crate::peers::{self, each};
use crate::table::Table;

const BUCKETS: usize = 32;
/// Too many for a branch predictor to learn, and few enough to stay in cache.
const VALUES: usize = 1 << 15;

pub fn run(table: &Table) {
    let (inspector, _directory) = crate::mapped();
    let both = (Histogram::linear(0, 50, BUCKETS), Histogram::exponential(0, 1, 2, BUCKETS))
        .attach_to(inspector.root(), "both");
    let mut random = fastrand::Rng::with_seed(1);

    let values: &[u64; VALUES] = &std::array::from_fn(|_| random.u64(..1700));
    // metriken has only log-linear buckets. These settings give 40 of them here, and 33 below.
    let metriken = each!(|it = metriken::AtomicCounterHistogram::new(2, 11), n| it.increment(values[n % VALUES]));
    let others = peers(values, std::array::from_fn(|bucket| 50.0 * (bucket + 1) as f64), metriken);
    table.time("`record`, linear", each!(|it = both.0, n| it.record(values[n % VALUES])), &others);

    let values: &[u64; VALUES] =
        &std::array::from_fn(|_| u64::from(random.u32(..) >> random.u32(..32)));
    let metriken = each!(|it = metriken::AtomicCounterHistogram::new(0, 32), n| it.increment(values[n % VALUES]));
    let others = peers(values, std::array::from_fn(|bucket| (1_u64 << bucket) as f64), metriken);
    table.time(
        "`record`, exponential",
        each!(|it = both.1, n| it.record(values[n % VALUES])),
        &others,
    );
}

fn peers(values: &[u64; VALUES], edges: [f64; BUCKETS], metriken: f64) -> [(&'static str, f64); 7] {
    let doubles: &[f64; VALUES] = &values.map(|value| value as f64);
    let (meter, _provider) = peers::open_telemetry();
    let bound = meter.u64_histogram("h").with_boundaries(edges.into()).build().bind(&[]);
    let prometheus = prometheus::Histogram::with_opts(
        prometheus::HistogramOpts::new("h", "h").buckets(edges.into()),
    )
    .unwrap();
    let recorder = peers::metrics_recorder(&edges);
    let facade = metrics::with_local_recorder(&recorder, || metrics::histogram!("h"));
    let slots: &[u8; VALUES] =
        &values.map(|value| edges.partition_point(|&edge| edge <= value as f64) as u8);
    let words = [const { AtomicU64::new(0) }; 256];
    [
        (
            "a bare add to a known bucket",
            each!(|it = words, n| it[usize::from(slots[n % VALUES])].fetch_add(1, Relaxed)),
        ),
        ("metriken", metriken),
        ("prometheus", each!(|it = prometheus, n| it.observe(doubles[n % VALUES]))),
        (
            "prometheus-client",
            each!(|it = prometheus_client::metrics::histogram::Histogram::new(edges), n| it.observe(doubles[n % VALUES])),
        ),
        ("metrics", each!(|it = facade, n| it.record(doubles[n % VALUES]))),
        (
            "measured",
            each!(|it = measured::Histogram::with_metadata(Thresholds::with_buckets(edges)), n| it.observe(doubles[n % VALUES])),
        ),
        ("OpenTelemetry", each!(|it = bound, n| it.record(values[n % VALUES]))),
    ]
}
