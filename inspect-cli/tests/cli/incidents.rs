//! An operator's questions about a service of four workers, each answered by one command.

use std::time::Duration;

use inspect_core::prelude::*;
use serde_json::json;
use test_support::{Child, RunDir, listen, say};

use crate::{inspect, inspect_with};

#[derive(Default, Inspect)]
struct Service {
    queued: IntProperty,
    errors: Counter,
    routes: Family<&'static str, Route>,
    connections: Family<u32, Connection>,
    log: Recent<(u8, &'static str)>,
}

#[derive(Inspect)]
#[inspect(default)]
struct Route {
    #[inspect(
        unit = "microseconds",
        exponential(floor = 0, step = 1, multiplier = 2, buckets = 24)
    )]
    latency: Histogram<Exponential>,
}

#[derive(Default, Inspect)]
struct Connection {
    #[inspect(unit = "bytes")]
    sent: Counter,
    peer: String,
}

/// After a long healthy past, `search` is slow and connection 4321 is busy. A step makes it fail too.
pub fn worker(run: &RunDir, connections: u32) -> Child {
    let role = run.role(|| {
        let service: &Service = Inspected::leak(
            Service::default().attach_to(&inspect_core::global().root().flat(), "it"),
        );
        service.queued.set(30);
        for id in 4321..4321 + std::env::var("CONNECTIONS").unwrap().parse::<u32>().unwrap() {
            let connection = service.connections.get_or_insert_with(id, || Connection {
                peer: format!("peer-{id}"),
                ..Connection::default()
            });
            connection.sent.add(u64::from(id) << 20);
        }
        for route in ["search", "login"].map(|name| service.routes.at(name)) {
            (0..3_000_000).for_each(|_| route.latency.record(1500));
        }
        service.log.push((7, "all up"));
        std::thread::spawn(|| {
            loop {
                service.routes.at("search").latency.record(2_000_000);
                service.routes.at("login").latency.record(1500);
                service.connections.at(4321).sent.add(1000);
                service.errors.add(service.errors.get().min(1));
                std::thread::sleep(Duration::from_millis(10));
            }
        });
        loop {
            say("ready");
            listen();
            service.errors.inc();
        }
    });
    Child::start(role.command().env("CONNECTIONS", connections.to_string()))
}

#[test]
fn the_slow_route_shows_over_an_interval_though_history_drowns_it() {
    let run = RunDir::new();
    let _worker = worker(&run, 1);
    assert!(inspect(&run, "app routes/search").success().contains("p99 ≈ 2.04 ms"));
    let text = inspect(&run, "app routes --since 500ms --sort p99(latency) --limit 1").success();
    assert!(
        text.contains("search:")
            && text.contains("[1.05 s, 2.1 s)")
            && text.contains("… and 1 more"),
        "{text}"
    );
    let document = inspect(&run, "show app routes/search --since 500ms --json").json();
    let change = &document[0]["metadata"]["since"]["changes"][0];
    assert!(change["p50"].as_f64() > Some(1e6) && change["rate"].as_f64() > Some(0.0), "{change}");
    let text =
        inspect_with(&run, &["assert", "app", "p99(routes/*:latency) < 200000"]).complaint(4, "");
    assert!(
        text.contains("p99(root/routes/search:latency) ≈ 2.0") && !text.contains("login"),
        "{text}"
    );
}

#[test]
fn the_busiest_of_5000_connections_is_not_the_one_with_the_greatest_total() {
    let run = RunDir::new();
    let _worker = worker(&run, 5000);
    let first = |key: &str| {
        let text = inspect(&run, &format!("app connections --sort {key} --limit 1")).success();
        assert!(text.ends_with("… and 4,999 more\n"), "{text}");
        text.split("peer-").nth(1).unwrap()[..4].to_owned()
    };
    assert_eq!(
        ["rate(sent)", "sent", "peer", "peer --reverse"].map(first),
        ["4321", "9320", "4321", "9320"]
    );
    inspect(&run, "app --sort snet").complaint(1, "nothing is sorted");
    assert!(inspect(&run, "app --depth 1").success().contains("  connections: … 5,000 more\n"));
    let document = inspect(&run, "app connections --limit 2 --json").json();
    assert_eq!(
        document[0]["metadata"]["cut"],
        json!([{"path": "root/connections", "length": 5000, "omitted": 4998}])
    );
    assert!(inspect(&run, "app log").success().ends_with("Z 0=7 1=\"all up\"\n"));
}

#[test]
fn the_total_is_across_workers_and_the_health_check_names_the_one_that_fails() {
    let run = RunDir::new();
    let mut workers = [(); 4].map(|()| worker(&run, 3));
    assert_eq!(inspect(&run, "get app queued --sum").success(), "120\n");
    let keys = inspect(&run, "get app queued --keys").success();
    assert_eq!(keys.lines().next().unwrap(), format!("root:queued\t30\t{}", workers[0].id()));
    let check = || {
        inspect_with(
            &run,
            &[
                "assert",
                "app",
                "rate(errors) < 1",
                "sum(queued) <= 120",
                "count(connections/*) == 12",
            ],
        )
    };
    assert_eq!(check().success(), "");
    workers[2].step();
    let text = check().complaint(4, "");
    let [headline, value] = text.lines().collect::<Vec<_>>()[..] else { panic!("{text}") };
    assert_eq!(headline, "failed: rate(errors) < 1");
    assert!(
        value.starts_with("  rate(root:errors) = ")
            && value.ends_with(&format!("/s (pid {})", workers[2].id()))
    );
}

#[test]
fn watch_and_diff_give_a_histograms_new_values() {
    let run = RunDir::new();
    let worker = worker(&run, 1);
    let text = inspect(&run, "watch app routes/search -c 2 -n 300ms").success();
    assert!(
        text.lines()
            .last()
            .unwrap()
            .split(" values; the last ")
            .nth(1)
            .unwrap()
            .contains("p99 ≈ 2.0"),
        "{text}"
    );
    let text = inspect(&run, "watch app queued -c 1 --json").success();
    let mut lines: Vec<_> =
        text.lines().map(|line| test_support::parse_json(line.as_bytes())).collect();
    lines.iter_mut().for_each(|line| assert!(line["unix_seconds"].take().is_f64()));
    let (pid, new) = (worker.id(), json!({"name": "queued", "type": "int", "value": 30}));
    let added = json!({"unix_seconds": null, "program": "app", "pid": pid, "change": "added", "path": "root:queued", "new": new});
    assert_eq!(
        lines,
        [added, json!({"unix_seconds": null, "program": "app", "pid": pid, "state": "running"})]
    );
    inspect(&run, "watch app -s queeud -c 1").complaint(1, "did you mean queued?");
}
