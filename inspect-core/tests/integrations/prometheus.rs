use std::collections::{BTreeMap, HashSet};

use inspect_core::Health;
use inspect_core::prelude::*;
use inspect_core::prometheus::{Encoder, Syntax, encode};
use proptest::prelude::*;

/// The lines about the tree, without the labels that tell the program.
pub fn lines(exposition: &str) -> Vec<String> {
    let shorten = |line: &str| match (
        line.split_once("program=\""),
        line.split_once(&format!("pid=\"{}\"", std::process::id())),
    ) {
        (Some((before, _)), Some((_, after))) => {
            format!("{before}{}", after.trim_start_matches(','))
        }
        _ => line.to_owned(),
    };
    exposition.lines().filter(|line| !line.contains("inspect_")).map(shorten).collect()
}

pub fn samples(inspector: &Inspector) -> Vec<String> {
    let mut samples: Vec<_> = lines(&encode(&inspector.snapshot()))
        .into_iter()
        .filter(|line| !line.starts_with('#'))
        .collect();
    samples.sort();
    samples
}

#[test]
fn each_kind_of_value_has_its_form() {
    #[derive(Inspect)]
    enum Mode {
        Fast,
        #[allow(dead_code)]
        #[inspect(rename = "slow")]
        Slow,
    }
    #[derive(Inspect)]
    struct State {
        /// Back\slash.
        ///
        /// "Second" paragraph.
        hits_total: Counter,
        grid: BTreeMap<&'static str, Vec<bool>>,
        mode: Mode,
        size: Histogram<Linear>,
        slots: ArrayProperty<f64>,
        text: &'static str,
        log: Recent<u8>,
    }
    let inspector = Inspector::new();
    let state = State {
        hits_total: Counter::new(),
        grid: BTreeMap::from([("a\"\\\né", vec![true])]),
        mode: Mode::Fast,
        size: Histogram::linear(10, 10, 1),
        slots: ArrayProperty::new(1),
        text: "left out",
        log: Recent::new(1),
    };
    let state = state.attach_to(inspector.root(), "s");
    [9, 10, 19, 20].into_iter().for_each(|value| state.size.record(value));
    state.slots.set(0, f64::NEG_INFINITY);
    state.log.push(1);
    let expected = r#"# HELP s_grid The value at s/grid/*/*.
# TYPE s_grid gauge
s_grid{grid="a\"\\\né",grid_2="0"} 1
# HELP s_hits_total Back\\slash.\n"Second" paragraph.
# TYPE s_hits_total counter
s_hits_total{} 0
# HELP s_mode The value at s/mode.
# TYPE s_mode gauge
s_mode{state="Fast"} 1
s_mode{state="slow"} 0
# HELP s_size The value at s/size.
# TYPE s_size histogram
s_size_bucket{le="9"} 1
s_size_bucket{le="19"} 3
s_size_bucket{le="+Inf"} 4
s_size_count{} 4
# HELP s_slots The value at s/slots.
# TYPE s_slots gauge
s_slots{index="0"} -Inf"#;
    assert_eq!(lines(&encode(&inspector.snapshot())).join("\n"), expected);
}

#[test]
fn the_most_literal_claimant_keeps_a_name_and_the_others_suffixes_never_change() {
    let inspector = Inspector::new();
    let (root, nested) = (inspector.root(), inspector.root().child("a"));
    let _values = (
        1.attach_to(root, "a.b"),
        2.attach_to(&nested, "b"),
        3.attach_to(root, "a_b"),
        4.attach_to(root, "a_b"),
    );
    let _histogram =
        (5.attach_to(root, "x_count"), Histogram::linear_f64(0.5, 1.0, 1).attach_to(root, "x"));
    let expected = [
        r#"a_b_x16adb15c{} 1"#,
        r#"a_b_xce837889{} 2"#,
        r#"a_b{duplicate_1="2"} 4"#,
        r#"a_b{} 3"#,
        r#"x_bucket{le="+Inf"} 0"#,
        r#"x_bucket{le="0.5"} 0"#,
        r#"x_bucket{le="1.5"} 0"#,
        r#"x_count_xb9de7bbb{} 5"#,
        r#"x_count{} 0"#,
    ];
    assert_eq!(samples(&inspector), expected);
}

/// A path, and which kind of value is at its end.
fn entries() -> impl Strategy<Value = Vec<(Vec<&'static str>, u8)>> {
    let names = [
        "a",
        "b",
        "a_b",
        "a.b",
        "a_count",
        "a_total",
        "a_bucket",
        "a_info",
        "",
        "0",
        "é",
        "le",
        "inspect_up",
    ];
    prop::collection::vec(
        (prop::collection::vec(prop::sample::select(names.to_vec()), 1..3), 0..5_u8),
        0..25,
    )
}

fn build(entries: &[(Vec<&'static str>, u8)]) -> inspect_core::reader::Snapshot {
    let inspector = Inspector::new();
    let attach = |(path, kind): &(Vec<&'static str>, u8)| {
        let value: Box<dyn Inspect> = match kind {
            0 => Box::new(Counter::new()),
            1 => Box::new(Histogram::linear(0, 1, 1)),
            2 => Box::new(BTreeMap::from([(path[0], 1)])),
            3 => Box::new("text"),
            _ => Box::new(1),
        };
        let node = path.get(1).map(|name| inspector.root().child(name));
        (value.attach_to(node.as_ref().unwrap_or(inspector.root()), path[0]), node)
    };
    let _shown: Vec<_> = entries.iter().map(attach).collect();
    inspector.snapshot()
}

proptest! {
    #![proptest_config(test_support::seeded(300))]

    #[test]
    fn every_value_gets_a_series_of_its_own_in_a_family_of_one_type(first in entries(), second in entries()) {
        let mut encoder = Encoder::new().strings(true);
        [&first, &second].into_iter().for_each(|entries| encoder.add(&build(entries), ""));
        let text = encoder.finish();
        let (mut series, mut names, mut allowed) = (HashSet::new(), HashSet::new(), Vec::new());
        for line in text.lines().filter(|line| !line.starts_with("# HELP")) {
            if let Some((name, kind)) = line.strip_prefix("# TYPE ").and_then(|rest| rest.split_once(' ')) {
                prop_assert!(name.starts_with(|c: char| c.is_ascii_alphabetic()) && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'));
                let suffixes: &[&str] = if kind == "histogram" { &["", "_bucket", "_count", "_sum"] } else { &[""] };
                allowed = suffixes.iter().map(|suffix| format!("{name}{suffix}")).collect();
                prop_assert!(allowed.iter().all(|name| names.insert(name.clone())), "{} is taken", name);
            } else {
                prop_assert!(allowed.iter().any(|name| line.starts_with(&format!("{name}{{"))) && series.insert(line.rsplit_once(' ').unwrap().0), "{}", line);
            }
        }
        let expected: usize = first.iter().chain(&second).map(|(_, kind)| if *kind == 1 { 4 } else { 1 }).sum();
        prop_assert_eq!(series.len(), expected + 2 * 10);
    }
}

#[test]
fn a_total_is_one_series_and_a_summed_histogram_has_its_sum() {
    let inspector = Inspector::new();
    let sizes = Sharded::new(Summed::new(Histogram::linear(0, 10, 1)));
    let state = (Sharded::<Counter>::default(), sizes).attach_to(inspector.root(), "it");
    state.0.add(2);
    state.1.record_many(4, 3);
    let expected = [
        r#"it_0_total{} 2"#,
        r#"it_1_bucket{le="+Inf"} 3"#,
        r#"it_1_bucket{le="9"} 3"#,
        r#"it_1_count{} 3"#,
        r#"it_1_sum{} 12"#,
    ];
    assert_eq!(samples(&inspector), expected);
}

#[test]
fn each_field_of_a_key_is_a_label_and_no_text_can_pass_for_one() {
    #[derive(PartialEq, Eq, PartialOrd, Ord, Hash, Labels)]
    struct Outcome<'a, T> {
        r#type: &'a str,
        status: T,
    }
    #[derive(Default, Inspect)]
    struct State {
        family: Family<Outcome<'static, u16>, (Counter,)>,
        map: BTreeMap<Outcome<'static, char>, u8>,
        texts: Family<String, Counter>,
    }
    let (inspector, mut state) = (Inspector::new(), State::default());
    state.map.insert(Outcome { r#type: "a", status: 'b' }, 1);
    state.family.at(Outcome { r#type: "early", status: 200 }).0.inc();
    let state = state.attach_to(inspector.root(), "it");
    let hostile = || Outcome { r#type: "x\",y=\"z", status: 404 };
    state.family.at(hostile()).0.add(2);
    state.texts.at(Outcome { r#type: "a", status: 1 }.to_string()).add(3);
    Inspected::refresh(&state);
    let expected = [
        r#"it_family_0_total{status="200",type="early"} 1"#,
        r#"it_family_0_total{status="404",type="x\",y=\"z"} 2"#,
        r#"it_map{status="b",type="a"} 1"#,
        r#"it_texts_total{texts="type=\"a\",status=\"1\""} 3"#,
    ];
    assert_eq!(samples(&inspector), expected);
}

#[test]
fn only_the_level_of_keys_that_are_labels_is_read_as_labels() {
    #[derive(PartialEq, Eq, Hash, Labels)]
    struct By {
        state: &'static str,
    }
    let inspector = Inspector::new();
    let outer = Family::<&str, Family<By, Health>>::new().attach_to(inspector.root(), "outer");
    let inner = Family::<By, Family<&str, Counter>>::new().attach_to(inspector.root(), "inner");
    outer.at(r#"admin="1""#).at(By { state: "a" }).set_ok();
    inner.at(By { state: "" }).at(r#"admin="1""#).inc();
    let expected = [
        r#"inner_total{inner="admin=\"1\""} 1"#,
        r#"outer_status{outer="admin=\"1\"",state="a",state_2="OK"} 1"#,
        r#"outer_status{outer="admin=\"1\"",state="a",state_2="STARTING_UP"} 0"#,
        r#"outer_status{outer="admin=\"1\"",state="a",state_2="UNHEALTHY"} 0"#,
    ];
    let samples = samples(&inspector);
    assert_eq!(Vec::from_iter(samples.iter().filter(|it| !it.contains("nanos"))), expected);
}

#[test]
fn a_label_whose_display_fails_is_cut_short_and_nothing_panics() {
    #[derive(PartialEq, Eq, Hash)]
    struct Failing;
    impl std::fmt::Display for Failing {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("half").and(Err(std::fmt::Error))
        }
    }
    #[derive(PartialEq, Eq, Hash, Labels)]
    struct By {
        what: Failing,
    }
    let inspector = Inspector::new();
    let hits = Family::<By, Counter>::new().attach_to(inspector.root(), "hits");
    hits.at(By { what: Failing }).inc();
    assert_eq!(samples(&inspector), [r#"hits_total{what="half"} 1"#]);
}

#[test]
fn an_estimated_sum_says_that_it_is_one() {
    let inspector = Inspector::new();
    let sizes = Histogram::linear(10, 10, 2).attach_to(inspector.root(), "sizes");
    let _exact =
        Summed::new(Histogram::linear_f64(0.0, 0.1, 3)).attach_to(inspector.root(), "time");
    [0, 12, 12, 25, 99].into_iter().for_each(|value| sizes.record(value));
    let mut encoder = Encoder::new().estimate_sums(true);
    encoder.add(&inspector.snapshot(), "");
    let lines = lines(&encoder.finish());
    for expected in [
        "# HELP sizes The value at sizes. The sum is an estimate from the buckets.",
        // 9 + 2 * 14.5 + 24.5 + 30
        "sizes_sum{} 92.5",
        "# HELP time The value at time.",
        r#"time_bucket{le="0.3"} 0"#,
    ] {
        assert!(lines.iter().any(|line| line == expected), "{expected}: {lines:#?}");
    }
}

#[test]
fn open_metrics_has_the_same_samples_with_units_and_only_the_types_that_it_allows() {
    #[derive(Default, Inspect)]
    struct State {
        /// The "lag".
        #[inspect(unit = "milliseconds")]
        lag: u8,
        #[inspect(unit = "bytes")]
        sent_bytes: Counter,
        jobs: u8,
        jobs_total: Counter,
        plain: Histogram<Linear>,
        summed: Summed<Histogram<Linear>>,
    }
    let inspector = Inspector::new();
    let _state = State::default().attach_to(&inspector.root().flat(), "");
    let mut encoder = Encoder::new();
    encoder.add(&inspector.snapshot(), "");
    let (comments, mut rest): (Vec<_>, Vec<_>) =
        lines(&encoder.scrape(Syntax::OpenMetrics)).into_iter().partition(|it| it.starts_with('#'));
    rest.sort();
    assert_eq!(rest, samples(&inspector));
    let expected = [
        "# TYPE jobs gauge",
        "# TYPE jobs_total unknown",
        r#"# HELP lag The \"lag\". In milliseconds."#,
        "# TYPE lag gauge",
        "# TYPE plain_bucket unknown",
        "# TYPE plain_count unknown",
        "# TYPE sent_bytes counter",
        "# UNIT sent_bytes bytes",
        "# TYPE summed histogram",
        "# EOF",
    ];
    assert_eq!(Vec::from_iter(comments.iter().filter(|it| !it.contains("The value at"))), expected);
}

#[test]
fn each_kind_of_ordering_is_exported_with_its_own_variants() {
    let inspector = Inspector::new();
    let _atomic = std::sync::atomic::Ordering::SeqCst.attach_to(inspector.root(), "atomic");
    let _compared = std::cmp::Ordering::Less.attach_to(inspector.root(), "compared");
    let samples = samples(&inspector);
    let count = |name: &str| samples.iter().filter(|line| line.starts_with(name)).count();
    assert_eq!([count("atomic"), count("compared")], [5, 3], "{samples:?}");
}
