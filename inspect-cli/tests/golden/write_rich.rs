//! The program that wrote `rich.inspect` and `linked.inspect`, as an example of commit c021abf.

use std::collections::BTreeMap;
use std::time::{Duration, UNIX_EPOCH};

use inspect_core::metrics::Recorder;
use inspect_core::{Health, prelude::*};

#[derive(Inspect)]
#[inspect(default)]
struct Server {
    /// Requests served, with a "quote" and a \ in their help.
    requests: Counter,
    /// Data written.
    #[inspect(unit = "bytes")]
    written: Counter,
    balance: IntProperty,
    #[inspect(unit = "bytes")]
    cache: UintProperty,
    load: DoubleProperty,
    is_open: BoolProperty,
    note: StringProperty,
    key: BytesProperty,
    /// Time to answer.
    #[inspect(unit = "ms", linear(floor = 0, step = 10, buckets = 4))]
    latency: Histogram<Linear>,
    /// What the server is doing.
    phase: Phase,
    upstream: Upstream,
    /// Each route.
    routes: Family<String, Route>,
    by_status: Family<u16, Family<String, Counter>>,
}

#[derive(Default, Inspect)]
enum Phase {
    #[default]
    Serving,
}

#[derive(Default, Inspect)]
enum Upstream {
    #[default]
    Down,
    Dialing {
        peer: String,
        #[inspect(redact)]
        token: String,
    },
}

#[derive(Default, Inspect)]
struct Route {
    /// Requests for the route.
    hits: Counter,
}

const NAMES: [&str; 15] = [
    "",
    "a b",
    "a_b",
    "a/b",
    "a:b",
    "*",
    "a\\",
    "[x]",
    "-s",
    "é",
    "\"q\"",
    "9lives",
    "root",
    "line\nforged = 1",
    "\x1b[2J\u{9b}\x7f",
];

fn main() -> Result<(), inspect_core::Error> {
    let build = |name| Inspector::builder().name(name).file(format!("{name}.inspect")).build();
    let (inspector, linked) = (build("rich")?, build("linked")?);
    let root = inspector.root();

    let upstream = Upstream::Dialing { peer: "db-1".into(), token: "secret".into() };
    let server = Server { upstream, ..Server::default() }.attach_to(root, "server");
    server.requests.add(7);
    server.written.add(4096);
    server.balance.set(-12);
    server.cache.set(1536);
    server.load.set(0.25);
    server.is_open.set(true);
    server.note.set("hello");
    server.key.set([0, 0xca, 0xfe, 0xff]);
    [5, 15, 15, 25, 35, 99].into_iter().for_each(|value| server.latency.record(value));
    for (hits, route) in (1..).zip(["/", "/r2", "/r10", "with \"quotes\"\n"]) {
        server.routes.get_or_default(route).hits.add(hits);
    }
    server.by_status.get_or_default(200).get_or_default("GET").add(5);

    macro_rules! show {
        ($node:literal: $($name:expr => $value:expr),* $(,)?) => {
            let node = root.child($node);
            let _shown = ($($value.attach_to(&node, $name),)*);
        };
    }
    macro_rules! filled {
        ($histogram:expr, $values:expr) => {{
            let histogram = $histogram;
            $values.into_iter().for_each(|value| histogram.record(value));
            histogram
        }};
    }
    macro_rules! array {
        ($type:ty, $values:expr) => {{
            let array = ArrayProperty::<$type>::new($values.len());
            $values.into_iter().enumerate().for_each(|(at, value)| array.set(at, value));
            array
        }};
    }
    show!("plain":
        "min" => i64::MIN, "max" => u64::MAX, "tenth" => 0.1, "minus_zero" => -0.0,
        "nan" => f64::NAN, "inf" => f64::INFINITY, "minus_inf" => f64::NEG_INFINITY,
        "no" => false, "empty" => "", "long" => "long ".repeat(500), "empty_node" => Vec::<u8>::new(),
        "list" => vec![3, 1, 2], "duration" => Duration::from_millis(1500),
        "time" => UNIX_EPOCH + Duration::from_secs(1_700_000_000), "twin" => 1, "twin" => 2,
    );
    show!("arrays":
        "int" => array!(i64, [-3, 0]), "uint" => array!(u64, [1, u64::MAX]),
        "double" => array!(f64, [0.5, -2.0]), "string" => array!(String, ["", "b", "c\n"]),
    );
    show!("histograms":
        "linear_uint" => filled!(Histogram::linear(10, 5, 8), [12]),
        "linear_int" => filled!(Histogram::linear_i64(-10, 10, 2), [-11, -10, 0, 10]),
        "linear_double" => filled!(Histogram::linear_f64(-1.0, 0.5, 3), [-2.0, -0.75, 0.25, 9.0]),
        "exponential_uint" => filled!(Histogram::exponential(0, 2, 2, 5), 0..100),
        "exponential_int" => filled!(Histogram::exponential_i64(-4, 1, 4, 3), [-5, -3, 50]),
        "exponential_double" => filled!(Histogram::exponential_f64(0.0, 0.25, 2.0, 4), [0.75]),
    );
    let names = root.child("names");
    let _names: Vec<_> = NAMES.iter().zip(0..).map(|(name, n)| n.attach_to(&names, name)).collect();
    let keys: BTreeMap<_, _> = NAMES.into_iter().map(|name| (name, (name, 1))).collect();
    let _keys = keys.attach_to(root, "keys");

    let events = Recent::new(2).attach_to(root, "events");
    ["dropped", "started", "listening"].into_iter().for_each(|event| events.push(event));
    let health = Health::new().attach_to(root, "fuchsia.inspect.Health");
    health.set_unhealthy("the disk is full");

    let recorder = Recorder::new(root.child("metrics"))
        .with_histograms(|_| Histogram::exponential_f64(0.0, 0.5, 2.0, 3));
    metrics::with_local_recorder(&recorder, || {
        metrics::describe_counter!("http.sent", metrics::Unit::Bytes, "Data sent.");
        metrics::counter!("http.sent", "method" => "GET", "path" => "/a,\"b\"").increment(3);
        metrics::gauge!("temperature").set(21.5);
        metrics::histogram!("wait", "queue" => "main").record(0.75);
    });

    let _alias = (&server.requests).attach_to(root, "alias");
    let _hidden = 1.attach_to(&root.child("tombstone"), "hidden");
    let _answer = 42.attach_to(linked.root(), "answer");
    let _links = (root.link("child", &linked)?, root.link_inline("inline", &linked)?);
    // Destructors would empty the files.
    std::process::exit(0)
}
