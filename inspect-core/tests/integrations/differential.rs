//! Random use of the facade, through our recorder and through its own Prometheus exporter.

use std::collections::BTreeMap;

use inspect_core::metrics::Recorder;
use inspect_core::prelude::*;
use metrics::Label;
use metrics_exporter_prometheus::PrometheusBuilder;
use proptest::prelude::*;
use proptest::sample::select;

use crate::prometheus::samples;

const EDGES: [f64; 6] = [0.0, 0.1, 0.3, 0.9, 2.7, 8.1];

#[derive(Clone, Debug)]
struct Call {
    method: u8,
    name: &'static str,
    labels: BTreeMap<&'static str, &'static str>,
    value: f64,
}

fn calls() -> impl Strategy<Value = Vec<Call>> {
    let names = vec!["jobs", "jobs_total", "http.requests", "a:b", "_x", "9lives", "é-x"];
    let label_names =
        vec!["state", "index", "value", "job", "instance", "quantile", "a", "b.c", "_d", "1e"];
    let texts = vec!["", "GET", "a\"b", "x,y=z", "two\nlines", "é"];
    let labels = prop::collection::btree_map(select(label_names), select(texts), 0..4);
    let value = prop_oneof![select(EDGES.to_vec()), (-4..40).prop_map(|it| f64::from(it) / 4.0)];
    let call = (0..7_u8, select(names), labels, value)
        .prop_map(|(method, name, labels, value)| Call { method, name, labels, value });
    prop::collection::vec(call, 1..60)
}

impl Call {
    /// The exporter writes a series twice if it is spelled in two ways, which Prometheus refuses. So
    /// it gets one spelling, and we get empty labels and any order.
    fn make(&self, is_tidy: bool) {
        let mut labels: Vec<_> =
            self.labels.iter().map(|(&name, &text)| Label::new(name, text)).collect();
        if is_tidy {
            labels.retain(|label| !label.value().is_empty());
        } else if self.value > 1.0 {
            labels.reverse();
        }
        // One name cannot have two types.
        let name = |kind| self.name.replacen(['o', 'x', '.', ':', 'v'], kind, 1);
        let (value, count) = (self.value, (self.value.abs() * 4.0) as u64);
        match self.method {
            0 => metrics::counter!(self.name, labels).increment(count),
            1 => metrics::counter!(self.name, labels).absolute(count),
            2 => metrics::gauge!(name("G"), labels).set(value),
            3 => metrics::gauge!(name("G"), labels).increment(value),
            4 => metrics::gauge!(name("G"), labels).decrement(value),
            5 => metrics::histogram!(name("H"), labels).record(value),
            _ => metrics::histogram!(name("H"), labels).record_many(value, 3),
        }
    }
}

type Series = (String, BTreeMap<String, String>);

fn parse(lines: impl Iterator<Item: AsRef<str>>) -> BTreeMap<Series, f64> {
    let mut all = BTreeMap::new();
    for line in lines {
        let (series, value) = line.as_ref().rsplit_once(' ').unwrap();
        let (name, labels) = series.split_once('{').unwrap_or((series, "}"));
        let pairs =
            labels.trim_end_matches(['}', '"']).split("\",").filter_map(|it| it.split_once("=\""));
        let labels = pairs.map(|(name, text)| (name.to_owned(), text.to_owned())).collect();
        assert_eq!(all.insert((name.to_owned(), labels), value.parse().unwrap()), None);
    }
    all
}

proptest! {
    #![proptest_config(test_support::seeded(300))]

    #[test]
    fn both_give_the_same_series_and_values(calls in calls()) {
        let inspector = Inspector::new();
        let ours = Recorder::new(inspector.root().child("metrics"))
            .with_bare_names()
            .with_histograms(|_| Histogram::exponential_f64(0.0, 0.1, 3.0, EDGES.len() - 1));
        let theirs = PrometheusBuilder::new().set_buckets(&EDGES).unwrap().build_recorder();
        metrics::with_local_recorder(&ours, || calls.iter().for_each(|call| call.make(false)));
        metrics::with_local_recorder(&theirs, || calls.iter().for_each(|call| call.make(true)));

        let text = theirs.handle().render();
        let theirs = parse(text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')));
        let ours = parse(samples(&inspector).iter());
        prop_assert_eq!(ours.keys().collect::<Vec<_>>(), theirs.keys().collect::<Vec<_>>());
        for ((series, ours), theirs) in ours.iter().zip(theirs.values()) {
            // Sums are added in another order.
            prop_assert!((ours - theirs).abs() < 1e-9, "{:?}: {} and {}", series, ours, theirs);
        }
    }
}
