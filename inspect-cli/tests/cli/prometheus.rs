//! The exposition, against Prometheus itself.

use std::io::Write;
use std::net::TcpListener;
use std::process::{Command, Stdio};

use inspect_core::prelude::*;
use test_support::{Child, RunDir, eventually, parse_json, shared, stay, workspace};

use crate::serve::{Served, request, request_with};
use crate::{Output, command, inspect, server};

/// What `promtool` objects to: with exit code 3 only matters of style, and with 1 of syntax.
fn promtool(exposition: &str) -> (i32, String) {
    objections(Command::new("promtool").args(["check", "metrics"]), exposition)
}

fn objections(checker: &mut Command, exposition: &str) -> (i32, String) {
    let mut process = checker.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    process.stdin.take().unwrap().write_all(exposition.as_bytes()).unwrap();
    let output = process.wait_with_output().unwrap();
    (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
}

fn hostile(run: &RunDir) -> test_support::Role {
    run.role(|| {
        let root = inspect_core::global().root();
        let names = [
            "a.b",
            "a_b",
            "a_b",
            "x_count",
            "9",
            "",
            "__name__",
            "é\"\\\n\x1b",
            "inspect_up",
            "server_requests_total",
            "server_latency",
        ];
        let _flat = names.map(|name| 1.attach(name));
        let _nested = names
            .map(|name| (root.child(name), name))
            .map(|(node, name)| (vec![(name, f64::NAN)].attach_to(&node, "b"), node));
        let _keys = names
            .map(|name| (name, [1]))
            .into_iter()
            .collect::<std::collections::HashMap<_, _>>()
            .attach("le");
        let _histograms = (
            Histogram::exponential(u64::MAX - 2, 1, 2, 249).attach("x"),
            Histogram::exponential_f64(1e300, 1.0, 1e10, 40).attach("y"),
        );
        stay();
    })
}

#[test]
#[ignore = "needs promtool and ../shared"]
fn promtool_accepts_the_output() {
    let run = RunDir::new();
    let (server, hostile) = (server(&run), hostile(&run));
    let _child = server.start();
    assert_eq!(promtool(&inspect(&run, "show --format prometheus").success()), (0, String::new()));

    let _hostile = hostile.start();
    let conformance =
        std::fs::read_dir(shared("conformance/v2")).unwrap().map(|entry| entry.unwrap().path());
    let files = conformance.filter(|path| path.extension().is_some_and(|it| it == "inspect"));
    let (code, complaints) = promtool(
        &Output::of(command(&run, &["show", "app", "-f", "prometheus", "--strings"]).args(files))
            .success(),
    );
    assert!(code != 1 && !complaints.contains("error"), "{complaints}");
}

fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

struct Prometheus {
    address: String,
    _process: Child,
    _home: tempfile::TempDir,
}

impl Prometheus {
    /// Returns after the first scrape.
    fn scraping(served: &Served) -> Self {
        let (home, address) = (tempfile::tempdir().unwrap(), free_address());
        let configuration = format!(
            "scrape_configs: [{{job_name: inspect, scrape_interval: 500ms, static_configs: [{{targets: ['{}']}}]}}]",
            served.address
        );
        std::fs::write(home.path().join("prometheus.yml"), configuration).unwrap();
        let flags = [
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--log.level=error",
            &format!("--web.listen-address={address}"),
        ];
        let process = Child::spawn(Command::new("prometheus").args(flags).current_dir(&home));
        let prometheus = Self { address, _process: process, _home: home };
        prometheus.await_value("up", 1.0);
        prometheus
    }

    fn query(&self, promql: &str) -> Option<Vec<f64>> {
        let encoded: String = promql.bytes().map(|byte| format!("%{byte:02X}")).collect();
        let (head, body) = request(&self.address, &format!("GET /api/v1/query?query={encoded}"))?;
        let results =
            head.contains(" 200 ").then(|| parse_json(body.as_bytes())["data"]["result"].take())?;
        let value =
            |result: &serde_json::Value| result["value"][1].as_str().unwrap().parse().unwrap();
        Some(results.as_array()?.iter().map(value).collect())
    }

    #[track_caller]
    fn await_value(&self, promql: &str, value: f64) {
        eventually(promql, || self.query(promql).filter(|values| *values == [value]));
    }
}

#[test]
#[ignore = "needs a Prometheus server"]
fn prometheus_scrapes_two_programs_and_answers_queries() {
    let run = RunDir::new();
    let (server, hostile) = (server(&run), hostile(&run));
    let (mut first, _second, _hostile) = (server.start(), server.start(), hostile.start());
    first.step();
    let served = Served::start(&run);

    let prometheus = Prometheus::scraping(&served);
    let query = |promql: &str| prometheus.query(promql);
    let samples = request(&served.address, "GET /metrics")
        .unwrap()
        .1
        .lines()
        .filter(|line| !line.starts_with('#'))
        .count();
    let cases: [(&str, &[f64]); 8] = [
        ("sum by (program) (server_requests_total)", &[114.0]),
        ("sort(sum by (routes) (server_routes_hits_total))", &[0.0, 4.0, 6.0]),
        ("sum(server_latency_count)", &[20.0]),
        (r#"sum(server_latency_bucket{le=~"19(.0)?"})"#, &[16.0]),
        // Rank 9 of 20 is halfway through the 14 values from 10 to 19.
        ("histogram_quantile(0.45, sum by (le) (server_latency_bucket))", &[14.0]),
        (r#"sum(server_phase{state="Draining"})"#, &[1.0]),
        ("sum(inspect_up)", &[3.0]),
        // Every line became a series of its own, beside the five that Prometheus adds.
        (r#"count({job="inspect"})"#, &[samples as f64 + 5.0]),
    ];
    cases
        .iter()
        .for_each(|(promql, expected)| assert_eq!(query(promql).unwrap(), *expected, "{promql}"));
}

#[test]
#[ignore = "needs root and a Prometheus server"]
fn prometheus_follows_the_first_process_of_a_container_through_three_restarts() {
    let run = RunDir::new();
    let role = run.role(|| {
        let inspector = Inspector::builder().name("app").build_global().unwrap();
        let requests = Counter::new().attach_to(inspector.root(), "requests");
        let sizes = Summed::new(Histogram::linear(0, 100, 2)).attach("sizes");
        test_support::say("ready");
        test_support::listen();
        requests.add(100);
        [10, 20, 150].into_iter().for_each(|size| sizes.record(size));
        stay();
    });
    let served = Served::start(&run);
    let prometheus = Prometheus::scraping(&served);
    for restarts in 0..=3 {
        let mut child = Child::start(&mut role.command_under(&["unshare", "-pf", "--kill-child"]));
        prometheus.await_value("requests_total", 0.0);
        child.step();
        prometheus.await_value(r#"requests_total{pid="1"}"#, 100.0);
        assert_eq!(prometheus.query("inspect_up").unwrap(), [1.0]);
        assert_eq!(prometheus.query("sizes_sum / sizes_count").unwrap(), [60.0]);
        child.kill();
        prometheus.await_value("inspect_dead_runs", f64::from(restarts + 1));
    }
    let query = |promql| prometheus.query(promql).unwrap();
    assert_eq!(query("count(count_over_time(requests_total[1h]))"), [1.0]);
    assert_eq!(query("resets(requests_total[1h])"), [3.0]);
    assert_eq!(query("changes(inspect_start_time_seconds[1h])"), [3.0]);
    // Prometheus extends the line by half an interval.
    let requests = query("rate(requests_total[1h]) * 3600");
    assert!(matches!(requests[..], [400.0..450.0]), "{requests:?}");
}

#[test]
#[ignore = "needs node_exporter"]
fn node_exporter_passes_a_textfile_through() {
    let run = RunDir::new();
    let _child = server(&run).start();
    let (directory, address) = (tempfile::tempdir().unwrap(), free_address());
    let ours = inspect(&run, "show --format prometheus --estimate-sums").success();
    std::fs::write(directory.path().join("inspect.prom"), &ours).unwrap();
    let flags = [
        "--collector.disable-defaults",
        "--collector.textfile",
        "--web.disable-exporter-metrics",
        "--log.level=error",
        &format!("--collector.textfile.directory={}", directory.path().display()),
        &format!("--web.listen-address={address}"),
    ];
    let _exporter = Child::spawn(Command::new("prometheus-node-exporter").args(flags));
    let (_, theirs) = eventually("an answer", || request(&address, "GET /metrics"));
    // It sorts labels, and spells numbers in its own way.
    let meaning = |text: &str| -> std::collections::BTreeSet<String> {
        let is_ours =
            |line: &&str| !["node_", "promhttp_", "# UNIT"].iter().any(|it| line.contains(it));
        let normalize = |line: &str| match line.split_once("} ").filter(|_| !line.starts_with('#'))
        {
            Some((series, value)) => {
                let mut words: Vec<_> = series.split(['{', ',']).collect();
                words.sort_unstable();
                format!("{words:?} {}", value.parse::<f64>().unwrap())
            }
            None => line.to_owned(),
        };
        text.lines().filter(is_ours).map(normalize).collect()
    };
    assert_eq!(meaning(&theirs), meaning(&ours));
    assert!(ours.contains("\nserver_latency_sum{"));
}

#[test]
#[ignore = "needs Debian's python3-prometheus-client"]
fn the_strict_parser_of_open_metrics_accepts_the_output() {
    let run = RunDir::new();
    let (server, hostile) = (server(&run), hostile(&run));
    let _children = (server.start(), hostile.start());
    let script = "import sys; from prometheus_client.openmetrics.parser import *; list(text_fd_to_metric_families(sys.stdin))";
    for flags in [&["--strings"][..], &["--estimate-sums", "--workers", "sum"]] {
        let served = Served::with(&run, flags);
        let accept = ["Accept: application/openmetrics-text"];
        let (_, body) = request_with(&served.address, "GET /metrics", &accept).unwrap();
        let verdict = objections(
            Command::new("/usr/bin/python3").args(["-c", script]),
            str::from_utf8(&body).unwrap(),
        );
        assert_eq!(verdict, (0, String::new()));
    }
}

#[test]
#[ignore = "needs promtool"]
fn the_names_of_fields_in_the_manual_pass_the_lint() {
    let pages =
        std::fs::read_dir(workspace().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|it| it == "md"));
    let text: String = pages
        .chain([workspace().join("README.md")])
        .map(|it| std::fs::read_to_string(it).unwrap())
        .collect();
    let code = text.split("```rust").skip(1).filter_map(|rest| rest.split("```").next());
    let fields =
        code.flat_map(str::lines).filter_map(|line| line.strip_prefix("    ")?.split_once(": "));
    let names = fields
        .map(|(name, _)| name)
        .filter(|it| it.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'));
    let inspector = Inspector::new();
    let shown: Vec<_> =
        names.map(|name| 0.attach_to(inspector.root(), format!("it_{name}"))).collect();
    assert!(shown.len() > 20, "{}", shown.len());
    assert_eq!(
        promtool(&inspect_core::prometheus::encode(&inspector.snapshot())),
        (0, String::new())
    );
}
