//! The HTTP server, on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use test_support::RunDir;

use crate::{command, server};

pub struct Served {
    process: std::process::Child,
    pub address: String,
}

impl Served {
    pub fn start(run: &RunDir) -> Self {
        let mut process = command(run, &["serve", "--listen", "127.0.0.1:0"])
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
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
    let mut stream = TcpStream::connect(address).ok()?;
    stream.write_all(format!("{line} HTTP/1.0\r\n\r\n").as_bytes()).ok()?;
    let mut response = String::new();
    stream.read_to_string(&mut response).ok()?;
    response.split_once("\r\n\r\n").map(|(head, body)| (head.to_owned(), body.to_owned()))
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
        test_support::parse_json(get("GET /json").1.as_bytes())[0]["payload"]["root"]["server"]["requests"],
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
