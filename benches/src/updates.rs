//! Counters, gauges and strings.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use inspect_core::prelude::*;

use crate::peers::{self, each};
use crate::table::{Table, fastest};
use crate::timing::nanos_each_on;

#[derive(Default, Inspect)]
struct State {
    counter: Counter,
    gauge: IntProperty,
    local: Local<Counter>,
    text: StringProperty,
}

pub fn run(table: &Table) {
    let (inspector, _directory) = crate::mapped();
    let state = State::default().attach_to(inspector.root(), "state");
    let (meter, _provider) = peers::open_telemetry();
    let recorder = peers::metrics_recorder(&[1.0]);
    let (facade_counter, facade_gauge) =
        metrics::with_local_recorder(&recorder, || (metrics::counter!("c"), metrics::gauge!("g")));

    let counters = [
        ("prometheus", each!(|it = prometheus::IntCounter::new("c", "c").unwrap(), _| it.inc())),
        (
            "prometheus-client",
            each!(|it = prometheus_client::metrics::counter::Counter::<u64>::default(), _| it.inc()),
        ),
        ("metrics", each!(|it = facade_counter, _| it.increment(1))),
        ("metriken", each!(|it = metriken::Counter::new(), _| it.increment())),
        ("measured", each!(|it = measured::Counter::new(), _| it.inc())),
        ("OpenTelemetry", each!(|it = meter.u64_counter("c").build().bind(&[]), _| it.add(1))),
    ];
    table.time("`Counter::inc`", each!(|it = state.counter, _| it.inc()), &counters);
    table.time("`Counter::inc`, never attached", each!(|it = Counter::new(), _| it.inc()), &[]);
    table.time("`IntProperty::add`", each!(|it = state.gauge, n| it.add(n as i64)), &[]);

    let gauges = [
        ("a bare store", each!(|it = AtomicU64::new(0), n| it.store(n as u64, Relaxed))),
        (
            "prometheus",
            each!(|it = prometheus::IntGauge::new("g", "g").unwrap(), n| it.set(n as i64)),
        ),
        (
            "prometheus-client",
            each!(|it = prometheus_client::metrics::gauge::Gauge::<i64>::default(), n| it.set(n as i64)),
        ),
        ("metrics", each!(|it = facade_gauge, n| it.set(n as f64))),
        ("metriken", each!(|it = metriken::Gauge::new(), n| it.set(n as i64))),
        ("measured", each!(|it = measured::Gauge::new(), n| it.set(n as i64))),
        (
            "OpenTelemetry",
            each!(|it = meter.i64_gauge("g").build().bind(&[]), n| it.record(n as i64)),
        ),
    ];
    table.time("`IntProperty::set`", each!(|it = state.gauge, n| it.set(n as i64)), &gauges);

    let local = each!(|it = state.local, _| it.inc());
    table.time("`Local<Counter>::inc`", local, &[]);
    table.figure(
        "`Local<Counter>::inc`, faster than the best shared counter by",
        fastest(&counters) / local,
        " ×",
        "",
    );

    let texts = ["0123456789abcdef0123456789abcdef", "fedcba9876543210fedcba9876543210"];
    table.time(
        "`StringProperty::set`, 32 bytes",
        each!(|it = state.text, n| it.set(texts[n % 2])),
        &[],
    );

    let small = || (Counter::new(),).attach_to(inspector.root(), "small");
    let (first, second) = (small(), small());
    let [one, two] =
        [&[&first.0][..], &[&first.0, &second.0]].map(|all| in_parallel(all, Counter::inc));
    let (apart, together) =
        ([const { [const { AtomicU64::new(0) }; 32] }; 2], [const { AtomicU64::new(0) }; 3]);
    let is_split = together[1].as_ptr().addr().is_multiple_of(64);
    let bare =
        [[&apart[0][0], &apart[1][0]], [&together[1], &together[if is_split { 2 } else { 0 }]]];
    let [apart, together] =
        bare.map(|words| in_parallel(&words, |word| _ = word.fetch_add(1, Relaxed)));
    table.time(
        "`inc` by two threads at once, each on its own struct",
        two,
        &[("one thread", one), ("bare atomics apart", apart), ("on one cache line", together)],
    );
}

/// Nanoseconds for an update, with a thread for each subject.
fn in_parallel<T: Sync>(subjects: &[&T], update: impl Fn(&T) + Sync) -> f64 {
    nanos_each_on(subjects.len(), |thread, _| update(subjects[thread]))
}
