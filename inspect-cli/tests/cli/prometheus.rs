//! The exposition, against Prometheus itself.

use std::io::Write;
use std::net::TcpListener;
use std::process::{Command, Stdio};

use inspect_core::prelude::*;
use test_support::{Child, RunDir, eventually, parse_json, shared, stay};

use crate::serve::{Served, request};
use crate::{Output, command, inspect, server};

/// What `promtool` objects to: with exit code 3 only matters of style, and with 1 of syntax.
fn promtool(exposition: &str) -> (i32, String) {
    let mut process = Command::new("promtool")
        .args(["check", "metrics"])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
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

#[test]
#[ignore = "needs a Prometheus server"]
fn prometheus_scrapes_two_programs_and_answers_queries() {
    let run = RunDir::new();
    let (server, hostile) = (server(&run), hostile(&run));
    let (mut first, _second, _hostile) = (server.start(), server.start(), hostile.start());
    first.step();
    let served = Served::start(&run);

    let home = tempfile::tempdir().unwrap();
    let configuration = format!(
        "scrape_configs: [{{job_name: inspect, scrape_interval: 500ms, static_configs: [{{targets: ['{}']}}]}}]",
        served.address
    );
    std::fs::write(home.path().join("prometheus.yml"), configuration).unwrap();
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let flags = [
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        "--log.level=error",
        &format!("--web.listen-address={address}"),
    ];
    let _prometheus = Child::spawn(Command::new("prometheus").args(flags).current_dir(&home));

    let query = |promql: &str| -> Option<Vec<f64>> {
        let encoded: String = promql.bytes().map(|byte| format!("%{byte:02X}")).collect();
        let (head, body) = request(&address, &format!("GET /api/v1/query?query={encoded}"))?;
        let results =
            head.contains(" 200 ").then(|| parse_json(body.as_bytes())["data"]["result"].take())?;
        Some(
            results
                .as_array()?
                .iter()
                .map(|result| result["value"][1].as_str().unwrap().parse().unwrap())
                .collect(),
        )
    };
    eventually("a scrape", || query("up == 1").filter(|targets| !targets.is_empty()));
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
        (r#"count(server_phase{state="Draining"})"#, &[1.0]),
        ("sum(inspect_up)", &[3.0]),
        // Every line became a series of its own, beside the five that Prometheus adds.
        (r#"count({job="inspect"})"#, &[samples as f64 + 5.0]),
    ];
    cases
        .iter()
        .for_each(|(promql, expected)| assert_eq!(query(promql).unwrap(), *expected, "{promql}"));
}
