use inspect_core::assert_tree;
use inspect_core::metrics::Recorder;
use inspect_core::prelude::*;

use crate::prometheus::{lines, samples};

#[test]
fn both_versions_of_the_facade_feed_one_series_whatever_the_order_of_labels() {
    let inspector = Inspector::new();
    let recorder = Recorder::new(inspector.root().child("m"))
        .with_histograms(|_| Histogram::exponential_f64(0.0, 1.0, 2.0, 1));
    metrics::with_local_recorder(&recorder, || {
        metrics::counter!("http.requests", "status" => "200", "path" => "a\",b=\"c").increment(2);
        metrics::counter!("http.requests").absolute(9);
        metrics::counter!("http.requests").absolute(4);
        metrics::gauge!("queue", "pid" => "7").decrement(1.5);
        metrics::histogram!("wait").record_many(0.5, 3);
    });
    metrics_024::with_local_recorder(&recorder, || {
        metrics_024::counter!("http.requests", "path" => "a\",b=\"c", "status" => "200")
            .increment(1);
    });
    let expected = [
        r#"m_http_requests_total{path="a\",b=\"c",status="200"} 3"#,
        r#"m_http_requests_total{} 9"#,
        r#"m_queue{pid_2="7"} -1.5"#,
        r#"m_wait_bucket{le="+Inf"} 3"#,
        r#"m_wait_bucket{le="0"} 0"#,
        r#"m_wait_bucket{le="1"} 3"#,
        r#"m_wait_count{} 3"#,
        r#"m_wait_sum{} 1.5"#,
    ];
    assert_eq!(samples(&inspector), expected);
}

#[test]
fn a_description_counts_before_or_after_the_first_use() {
    let inspector = Inspector::new();
    let recorder = Recorder::new(inspector.root().child("m"));
    metrics::with_local_recorder(&recorder, || {
        metrics::describe_gauge!("early", "Described first.");
        metrics::gauge!("early").set(1);
        let late = metrics::counter!("late", "k" => "v");
        late.increment(1);
        metrics::describe_counter!("late", metrics::Unit::Bytes, "Described last.");
        late.increment(1);
    });
    let snapshot = inspector.snapshot();
    assert_tree!(snapshot, { m: { early: 1.0, late: { r#"k="v""#: 2 } } });
    let lines = lines(&inspect_core::prometheus::encode(&snapshot));
    assert_eq!(
        [&lines[0], &lines[3], &lines[5], &lines[6]],
        [
            "# HELP m_early Described first.",
            "# HELP m_late_total Described last.",
            "# UNIT m_late_total bytes",
            r#"m_late_total{k="v"} 2"#
        ]
    );
}

#[test]
fn series_past_the_limit_are_counted() {
    let inspector = Inspector::new();
    let recorder = Recorder::new(inspector.root().child("m")).with_limit(2);
    metrics::with_local_recorder(&recorder, || {
        (0..5).for_each(|id| metrics::counter!("c", "id" => id.to_string()).increment(1))
    });
    assert_eq!((samples(&inspector).len(), inspector.stats().overflows), (2, 3));
    let text = inspect_core::prometheus::encode(&inspector.snapshot());
    assert!(text.lines().any(|it| it.starts_with("inspect_overflows_total") && it.ends_with(" 3")));
}

#[test]
fn labels_and_names_are_changed_only_where_they_clash_and_then_always_alike() {
    let inspector = Inspector::new();
    let recorder = Recorder::new(inspector.root().child("m"));
    metrics::with_local_recorder(&recorder, || {
        metrics::counter!("jobs", "cause" => "").increment(1);
        metrics::counter!("jobs").increment(2);
        metrics::counter!("jobs", "state" => "a", "job" => "j").increment(3);
        metrics::counter!("jobs", "a" => "1", "b" => "2", "job" => "j").increment(4);
        metrics::gauge!("jobs").set(5);
        metrics::gauge!("jobs", "state" => "a").set(6);
    });
    let expected = [
        r#"m_jobs_total{a="1",b="2",job_2="j"} 4"#,
        r#"m_jobs_total{job_2="j",state="a"} 3"#,
        r#"m_jobs_total{} 3"#,
        r#"m_jobs{state="a"} 6"#,
        r#"m_jobs{} 5"#,
    ];
    assert_eq!(samples(&inspector), expected);
}

#[test]
fn a_value_on_a_default_edge_is_within_that_bound_and_nan_is_within_none() {
    let inspector = Inspector::new();
    let recorder = Recorder::new(inspector.root().child("m"));
    metrics::with_local_recorder(&recorder, || {
        [0.0, 1.0, 4096.0, f64::NAN].into_iter().for_each(|it| metrics::histogram!("h").record(it));
    });
    let samples = samples(&inspector);
    for (bound, count) in [("0", 1), ("0.5", 1), ("1", 2), ("4096", 3), ("8192", 3), ("+Inf", 4)] {
        assert!(samples.contains(&format!("m_h_bucket{{le=\"{bound}\"}} {count}")), "{samples:?}");
    }
}
