//! The HTTP server, on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use inspect_core::prelude::*;
use rustix::process::{Pid, Signal, kill_process};
use test_support::{RunDir, eventually, parse_json, stay};

use crate::{INSPECT, command, inspect, server};

pub struct Served {
    process: std::process::Child,
    pub address: String,
}

impl Served {
    pub fn start(run: &RunDir) -> Self {
        Self::with(run, &[])
    }

    pub fn with(run: &RunDir, arguments: &[&str]) -> Self {
        Self::by(command(run, &["serve", "--listen", "127.0.0.1:0"]).args(arguments))
    }

    fn by(command: &mut Command) -> Self {
        let mut process = command.stderr(Stdio::piped()).spawn().unwrap();
        let greeting =
            BufReader::new(process.stderr.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, address: greeting.split_once("http://").unwrap().1.to_owned() }
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// The head and the body of the response to a request line.
pub fn request(address: &str, line: &str) -> Option<(String, String)> {
    let (head, body) = request_with(address, line, &[])?;
    Some((head, String::from_utf8(body).unwrap()))
}

pub fn request_with(address: &str, line: &str, headers: &[&str]) -> Option<(String, Vec<u8>)> {
    let mut stream = TcpStream::connect(address).ok()?;
    let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
    stream.write_all(format!("{line} HTTP/1.0\r\n{headers}\r\n").as_bytes()).ok()?;
    let mut response = Vec::new();
    stream.read_to_end(&mut response).ok()?;
    let body = response.split_off(response.windows(4).position(|it| it == b"\r\n\r\n")? + 4);
    Some((String::from_utf8(response).ok()?, body))
}

#[test]
fn metrics_and_json_are_served_and_a_dead_programs_values_are_not() {
    let run = RunDir::new();
    let child = server(&run).start();
    let (served, pid) = (Served::start(&run), child.id());
    let get = |line| request(&served.address, line).unwrap();
    let (head, body) = get("GET /metrics?x=1");
    assert!(head.contains(" 200 ") && head.contains("text/plain; version=0.0.4"), "{head}");
    assert!(
        body.contains(&format!("\nserver_requests_total{{program=\"app\",pid=\"{pid}\"}} 7\n")),
        "{body}"
    );
    assert_eq!(
        parse_json(get("GET /json").1.as_bytes())[0]["payload"]["root"]["server"]["requests"],
        7
    );
    assert!(
        get("GET /../etc/passwd").0.contains(" 404 ") && get("POST /metrics").0.contains(" 405 ")
    );

    child.kill();
    let body = get("GET /metrics").1;
    assert!(
        body.contains(&format!("\ninspect_up{{program=\"app\",pid=\"{pid}\"}} 0\n"))
            && !body.contains("server_"),
        "{body}"
    );
    assert!(body.contains("\ninspect_failed_allocations_total{"));
}

#[test]
fn huge_requests_are_refused_and_idle_connections_give_way() {
    let run = RunDir::new();
    let served = Served::start(&run);
    let huge = request(&served.address, &format!("GET /metrics?{}", "x".repeat(40_000)));
    assert!(huge.is_none_or(|(head, _)| head.contains(" 431 ")));
    let mut idle: Vec<_> = (0..64).map(|_| TcpStream::connect(&served.address).unwrap()).collect();
    assert!(request(&served.address, "GET /metrics").unwrap().0.contains(" 200 "));
    // The answer can only have come after the server had given up on one of them.
    idle[0].set_nonblocking(true).unwrap();
    assert_eq!(idle[0].read(&mut [0]).unwrap(), 0);
}

#[test]
fn the_answer_is_compressed_or_in_open_metrics_only_on_request() {
    let run = RunDir::new();
    let _child = server(&run).start();
    let served = Served::start(&run);
    let get = |header| request_with(&served.address, "GET /metrics", &[header]).unwrap();
    let (head, plain) = get("Accept-Encoding: gzip;q=0, br");
    assert!(!head.contains("content-encoding"), "{head}");
    let ((head, packed), mut unpacked) = (get("Accept-Encoding: br, GZIP"), Vec::new());
    flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut unpacked).unwrap();
    assert!(head.contains("content-encoding: gzip") && unpacked == plain, "{head}");

    let (head, body) =
        get("Accept: application/openmetrics-text;version=1.0.0;q=0.5,text/plain;q=0.3");
    assert!(head.contains("openmetrics-text; version=1.0.0") && body.ends_with(b"\n# EOF\n"));
    assert_eq!(get("Accept: application/openmetrics-text;q=0.2,text/plain").1, plain);
}

#[test]
fn writers_that_hang_share_the_time_of_one_scrape() {
    let run = RunDir::new();
    let healthy = server(&run);
    let hung = run.role(|| {
        let all: Vec<_> = (0..20)
            .map(|_| Inspector::builder().name("aaa").directory(run.path()).build().unwrap())
            .collect();
        fn hang(inspectors: &[Inspector]) {
            let Some((first, rest)) = inspectors.split_first() else { return stay() };
            first.transaction(|| hang(rest));
        }
        hang(&all);
    });
    let _children = (hung.start(), healthy.start());
    // Were each to get that time, the connection would be closed first.
    let served = Served::with(&run, &["--timeout", "1h"]);
    let (_, body) =
        request_with(&served.address, "GET /metrics", &["X-Prometheus-Scrape-Timeout-Seconds: 1"])
            .unwrap();
    let body = String::from_utf8(body).unwrap();
    let count =
        |start, end| body.lines().filter(|it| it.starts_with(start) && it.ends_with(end)).count();
    assert_eq!([count("inspect_consistent", " 0"), count("server_requests_total", " 7")], [20, 1]);
}

#[test]
fn a_tree_of_directories_is_served_and_whatever_gives_no_tree_is_a_series() {
    let run = RunDir::new();
    let role = server(&run);
    let start_in = |directory: &str| {
        test_support::Child::start(role.command().env("INSPECT_DIR", run.path().join(directory)))
    };
    let _children = ["tree/a", "tree/b/c", "other"].map(start_in);
    std::fs::create_dir(run.path().join("empty")).unwrap();
    std::fs::write(run.path().join("tree/bad.inspect"), "garbage").unwrap();
    std::os::unix::fs::symlink("..", run.path().join("tree/a/loop")).unwrap();
    let served = Served::with(&run, &["./tree", "other", "./empty", "nobody"]);

    let body = request(&served.address, "GET /metrics").unwrap().1;
    assert_eq!(body.matches("\nserver_requests_total{").count(), 3);
    for unread in [
        r#"source="./empty",reason="missing"} 1"#,
        r#"source="nobody",reason="missing"} 1"#,
        r#"tree/bad.inspect",reason="unreadable"} 1"#,
    ] {
        assert!(
            body.lines().any(|it| it.starts_with("inspect_unread{") && it.ends_with(unread)),
            "{body}"
        );
    }
    let json = parse_json(request(&served.address, "GET /json").unwrap().1.as_bytes());
    let has_failed = |it: &&serde_json::Value| {
        it["payload"].is_null() && it["metadata"]["errors"][0].is_string()
    };
    assert_eq!(json.as_array().unwrap().iter().filter(has_failed).count(), 3);

    let nothing =
        inspect(&run, "show --format prometheus").complaint(1, "no program has published");
    assert!(nothing.ends_with("reason=\"missing\"} 1\n"), "{nothing}");
}

#[test]
fn children_that_were_turned_away_are_counted_in_json() {
    let run = RunDir::new();
    let role = run.role(|| {
        let hits = Family::<u8, Counter>::with_limit(1).attach("hits");
        (0..4).for_each(|key| hits.get_or_default(key).inc());
        stay();
    });
    let _child = role.start();
    let json =
        |format| parse_json(inspect(&run, format).complaint(0, "turned a child away").as_bytes());
    assert_eq!(json("show -f json")[0]["metadata"]["losses"].to_string(), r#"{"overflows":3}"#);
    assert_eq!(json("show -f typed-json")["losses"]["overflows"], 3);
}

#[test]
fn a_port_alone_means_every_address() {
    let run = RunDir::new();
    let served = Served::by(&mut command(&run, &["serve", "--listen", ":0"]));
    let address: std::net::SocketAddr = served.address.parse().unwrap();
    assert!(address.ip().is_unspecified());
    assert!(
        request(&format!("127.0.0.1:{}", address.port()), "GET /json").unwrap().0.contains(" 200 ")
    );
}

#[test]
#[ignore = "needs root"]
fn as_the_first_process_it_ends_on_sigterm() {
    let run = RunDir::new();
    let mut unshare = Command::new("unshare");
    unshare.args(["-pf", "--kill-child", INSPECT, "serve", "--listen", "127.0.0.1:0"]);
    let mut served = Served::by(unshare.env("INSPECT_DIR", run.path()));
    let children =
        std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", served.process.id()));
    kill_process(Pid::from_raw(children.unwrap().trim().parse().unwrap()).unwrap(), Signal::TERM)
        .unwrap();
    assert!(eventually("the end", || served.process.try_wait().unwrap()).success());
}
