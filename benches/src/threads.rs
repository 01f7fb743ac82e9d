//! The lines that applications write, on one thread and on two at once.

use std::hint::black_box;
use std::sync::Mutex;
use std::time::Instant;

use inspect_core::prelude::*;
use inspect_core::{Node, tracing::FlightRecorder};
use measured::lasso::ThreadedRodeo;
use measured::metric::histogram::Thresholds;
use tracing::Dispatch;
use tracing_subscriber::layer::SubscriberExt;

use crate::peers;
use crate::table::Table;
use crate::timing::{nanos_each, nanos_each_on, nanos_each_within};

const ROUTES: usize = 64;
/// Too many for a branch predictor to learn.
const REQUESTS: usize = 1 << 14;
const BUCKETS: usize = 32;
/// `fast-telemetry` has to be told.
const SHARDS: usize = 8;

#[derive(measured::LabelGroup)]
#[label(set = RouteSet)]
struct Route<'a> {
    #[label(dynamic_with = ThreadedRodeo, default)]
    route: &'a str,
}

#[derive(Default, Inspect)]
struct Four {
    a: u64,
    b: u64,
    c: u64,
    d: u64,
}

/// Keeps each thread's own value off the other's cache lines.
#[repr(align(128))]
struct Apart<T>(T);

struct Bench<'a> {
    table: &'a Table,
    root: &'a Node,
    threads: usize,
    routes: &'a [&'a str; REQUESTS],
    edges: [f64; BUCKETS],
}

pub fn run(table: &Table) {
    let (inspector, _directory) = crate::mapped();
    let names: Vec<_> = (0..ROUTES).map(|n| format!("/api/v1/items{n}")).collect();
    let mut random = fastrand::Rng::with_seed(1);
    let routes = &std::array::from_fn(|_| &*names[random.usize(..ROUTES)]);
    let edges = std::array::from_fn(|bucket| (1_u64 << bucket) as f64);
    for part in [counter, summed, keyed, request, facade, events, collections] {
        for threads in [1, 2] {
            part(&Bench { table, root: inspector.root(), threads, routes, edges });
        }
    }
}

impl Bench<'_> {
    /// `operation` gets a running count.
    fn time(&self, operation: impl Fn(usize) + Sync) -> f64 {
        nanos_each_on(self.threads, |_, n| operation(n))
    }

    fn row(&self, name: &str, nanos: f64, others: &[(&'static str, f64)]) {
        let name = format!("{name}{}", ["", ", two threads"][self.threads - 1]);
        self.table.time(&name, nanos, others);
    }

    fn prometheus_routes(&self) -> prometheus::IntCounterVec {
        prometheus::IntCounterVec::new(prometheus::Opts::new("c", "c"), &["route"]).unwrap()
    }

    fn prometheus_histogram(&self) -> prometheus::Histogram {
        let options = prometheus::HistogramOpts::new("h", "h").buckets(self.edges.into());
        prometheus::Histogram::with_opts(options).unwrap()
    }

    fn measured_histogram(&self) -> measured::Histogram<BUCKETS> {
        measured::Histogram::with_metadata(Thresholds::with_buckets(self.edges))
    }

    fn fast_histogram(&self) -> fast_telemetry::Histogram {
        fast_telemetry::Histogram::new(&self.edges.map(|edge| edge as u64), SHARDS)
    }
}

fn counter(bench: &Bench<'_>) {
    let (sharded, plain) = &*<(Sharded<Counter>, Counter)>::default().attach_to(bench.root, "c");
    let (fast, measured) = (fast_telemetry::Counter::new(SHARDS), measured::Counter::new());
    let others = [
        ("our `Counter`", bench.time(|_| plain.inc())),
        ("fast-telemetry", bench.time(|_| fast.inc())),
        ("measured", bench.time(|_| measured.inc())),
    ];
    let ours = bench.time(|_| sharded.inc());
    bench.row("`Sharded<Counter>::inc`", ours, &others);
}

fn summed(bench: &Bench<'_>) {
    type Sums = Summed<Histogram<Exponential>>;
    let mut random = fastrand::Rng::with_seed(1);
    let values: &[u64; REQUESTS] =
        &std::array::from_fn(|_| (random.u32(..) >> random.u32(..32)).into());
    let (sharded, plain) = &*<(Sharded<Sums>, Sums)>::default().attach_to(bench.root, "h");
    let (prometheus, measured, fast) =
        (bench.prometheus_histogram(), bench.measured_histogram(), bench.fast_histogram());
    let others = [
        ("prometheus", bench.time(|n| prometheus.observe(values[n % REQUESTS] as f64))),
        ("measured", bench.time(|n| measured.observe(values[n % REQUESTS] as f64))),
        ("fast-telemetry", bench.time(|n| fast.record(values[n % REQUESTS]))),
    ];
    bench.row("`Summed::record`", bench.time(|n| plain.record(values[n % REQUESTS])), &[]);
    bench.row(
        "`Sharded<Summed>::record`",
        bench.time(|n| sharded.record(values[n % REQUESTS])),
        &others,
    );
    if bench.threads == 1 {
        let local = Local::<Sums>::default().attach_to(bench.root, "local");
        let ours = nanos_each(|n| local.record(values[n % REQUESTS]));
        bench.row("`Local<Summed>::record`", ours, &others);
    }
}

fn keyed(bench: &Bench<'_>) {
    let routes = bench.routes;
    let family = Family::<String, Counter>::new().attach_to(bench.root, "routes");
    let sharded = Family::<String, Sharded<Counter>>::new().attach_to(bench.root, "sharded");
    let (prometheus, measured) =
        (bench.prometheus_routes(), measured::CounterVec::<RouteSet>::new());
    let fast = fast_telemetry::DynamicCounter::new(SHARDS);
    let others = [
        ("prometheus", bench.time(|n| prometheus.with_label_values(&[routes[n % REQUESTS]]).inc())),
        ("measured", bench.time(|n| measured.inc(Route { route: routes[n % REQUESTS] }))),
        ("fast-telemetry", bench.time(|n| fast.inc(&[("route", routes[n % REQUESTS])]))),
    ];
    let ours = bench.time(|n| family.get_or_default(routes[n % REQUESTS]).inc());
    bench.row("`family.get_or_default(route).inc()`, 64 routes", ours, &others);
    bench.row(
        "`family.at(route).inc()`",
        bench.time(|n| family.at(routes[n % REQUESTS]).inc()),
        &others,
    );
    let ours = bench.time(|n| sharded.at(routes[n % REQUESTS]).inc());
    bench.row("`family.at(route).inc()`, with `Sharded` children", ours, &[]);
}

/// A keyed counter, a timed histogram with its sum, and a gauge of requests in flight.
fn request(bench: &Bench<'_>) {
    #[derive(Default, Inspect)]
    struct Server {
        requests: Family<String, Sharded<Counter>>,
        latency: Sharded<Summed<Histogram<Exponential>>>,
        in_flight: Sharded<IntProperty>,
    }
    let routes = bench.routes;
    let server = Server::default().attach_to(bench.root, "server");
    let ours = bench.time(|n| {
        server.in_flight.add(1);
        let _timer = server.latency.timer();
        server.requests.at(routes[n % REQUESTS]).inc();
        server.in_flight.sub(1);
    });

    let (requests, latency) = (bench.prometheus_routes(), bench.prometheus_histogram());
    let in_flight = prometheus::IntGauge::new("g", "g").unwrap();
    let prometheus = bench.time(|n| {
        in_flight.inc();
        let _timer = latency.start_timer();
        requests.with_label_values(&[routes[n % REQUESTS]]).inc();
        in_flight.dec();
    });

    let (requests, latency) = (measured::CounterVec::<RouteSet>::new(), bench.measured_histogram());
    let in_flight = measured::Gauge::new();
    let measured = bench.time(|n| {
        in_flight.inc();
        let _timer = latency.start_timer();
        requests.inc(Route { route: routes[n % REQUESTS] });
        in_flight.dec();
    });

    let (requests, latency) = (fast_telemetry::DynamicCounter::new(SHARDS), bench.fast_histogram());
    let in_flight = fast_telemetry::Counter::new(SHARDS);
    let fast = bench.time(|n| {
        in_flight.add(1);
        let started = Instant::now();
        requests.inc(&[("route", routes[n % REQUESTS])]);
        in_flight.add(-1);
        latency.record(started.elapsed().as_micros() as u64);
    });
    let others = [("prometheus", prometheus), ("measured", measured), ("fast-telemetry", fast)];
    bench.row("a request's keyed counter, timed histogram and gauge", ours, &others);
    if bench.threads == 1 {
        let clock = [(
            "two readings of `Instant`",
            bench.time(|_| _ = black_box(Instant::now().elapsed())),
        )];
        bench.row("a histogram's timer", bench.time(|_| drop(server.latency.timer())), &clock);
    }
}

fn facade(bench: &Bench<'_>) {
    let time = |recorder: &(dyn metrics::Recorder + Sync)| {
        let count = |_, _| metrics::counter!("requests", "method" => "GET").increment(1);
        nanos_each_within(
            bench.threads,
            |batch| metrics::with_local_recorder(recorder, batch),
            count,
        )
    };
    let ours = time(&inspect_core::metrics::Recorder::new(bench.root.child("metrics")));
    let others = [("its Prometheus exporter", time(&peers::metrics_recorder(&[1.0])))];
    bench.row("`metrics::counter!` with a label", ours, &others);
}

fn events(bench: &Bench<'_>) {
    let routes = bench.routes;
    let time = |dispatch: Dispatch| {
        let log = |_, n: usize| {
            tracing::info!(attempt = n, peer = routes[n % REQUESTS], "no answer in time")
        };
        nanos_each_within(
            bench.threads,
            |batch| tracing::dispatcher::with_default(&dispatch, batch),
            log,
        )
    };
    let recorder = FlightRecorder::new(256).attach_to(bench.root, "log");
    let ours = time(tracing_subscriber::registry().with(recorder.clone()).into());
    let sink = tracing_subscriber::fmt::layer().with_writer(std::io::sink);
    let others =
        [("the `fmt` layer, to a sink", time(tracing_subscriber::registry().with(sink).into()))];
    bench.row("a `tracing` event with two fields", ours, &others);
}

fn collections(bench: &Bench<'_>) {
    let recent = Recent::<u64>::default().attach_to(bench.root, "recent");
    bench.row("`Recent<u64>::push`", bench.time(|n| recent.push(n as u64)), &[]);

    let own = ["a", "b"].map(|name| Apart(Shared::<Four>::default().attach_to(bench.root, name)));
    let ours = nanos_each_on(bench.threads, |thread, n| Shared::edit(&own[thread].0).a = n as u64);
    let own = [(); 2].map(|()| Apart(Mutex::<Four>::default()));
    let mutex =
        nanos_each_on(bench.threads, |thread, n| own[thread].0.lock().unwrap().a = n as u64);
    bench.row("`edit` of a thread's own four-field `Shared`", ours, &[("std's `Mutex`", mutex)]);

    let family = Family::<usize, Four>::new().attach_to(bench.root, "family");
    let ours = nanos_each_on(bench.threads, |thread, n| {
        drop(family.insert(2 * n + thread, Four::default()))
    });
    bench.row("`Family::insert` and drop of four fields", ours, &[]);
}
