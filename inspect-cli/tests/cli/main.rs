//! The real binary, against real processes and files.

mod ages;
mod arguments;
mod conditions;
mod conformance;
mod deaths;
mod endings;
mod files;
mod golden;
mod help;
mod history;
mod incidents;
mod live;
mod page;
mod panics;
mod prometheus;
mod saved;
mod serve;
mod staged;
mod top;
mod verdicts;
mod why;

use std::ffi::OsStr;
use std::process::Command;

use inspect_core::prelude::*;
use test_support::{Role, RunDir, listen, say};

const INSPECT: &str = env!("CARGO_BIN_EXE_inspect");

fn command(run: &RunDir, arguments: &[impl AsRef<OsStr>]) -> Command {
    let mut command = Command::new(INSPECT);
    command.args(arguments).env("INSPECT_DIR", run.path()).current_dir(run.path());
    command
}

#[derive(Debug)]
struct Output {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Output {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code().unwrap(), stdout, stderr }
    }

    /// The data of a run that must have gone well.
    #[track_caller]
    fn success(self) -> String {
        assert_eq!((self.code, self.stderr.as_str()), (0, ""));
        self.stdout
    }

    /// The data of a run that must have ended with `code` and said `message`.
    #[track_caller]
    fn complaint(self, code: i32, message: &str) -> String {
        assert!(self.code == code && self.stderr.contains(message), "{self:?}");
        self.stdout
    }

    #[track_caller]
    fn json(self) -> serde_json::Value {
        test_support::parse_json(self.success().as_bytes())
    }
}

/// Runs the command with arguments that hold no blanks.
fn inspect(run: &RunDir, arguments: &str) -> Output {
    Output::of(&mut command(run, &arguments.split(' ').collect::<Vec<_>>()))
}

/// Runs the command with any arguments.
fn inspect_with(run: &RunDir, arguments: &[&str]) -> Output {
    Output::of(&mut command(run, arguments))
}

#[derive(Inspect)]
#[inspect(default)]
struct Server {
    /// Requests served.
    requests: Counter,
    #[inspect(unit = "ms", linear(floor = 0, step = 10, buckets = 4))]
    latency: Histogram<Linear>,
    #[inspect(unit = "bytes")]
    cache: u64,
    phase: Phase,
    note: StringProperty,
    routes: Family<String, Route>,
}

#[derive(Default, Inspect)]
enum Phase {
    #[default]
    Serving,
    Draining,
}

#[derive(Default, Inspect)]
struct Route {
    hits: Counter,
}

/// A program called `app`, which changes at each step.
fn server(run: &RunDir) -> Role {
    run.role(|| {
        let mut server =
            Server { cache: 1536, note: "hello".into(), ..Server::default() }.attach("server");
        server.requests.add(7);
        [5, 15, 15, 15, 15, 15, 15, 15, 25, 99]
            .into_iter()
            .for_each(|value| server.latency.record(value));
        server.routes.get_or_default("r10").hits.add(3);
        server.routes.get_or_default("r2").hits.add(4);
        loop {
            say("ready");
            listen();
            inspect_core::global().transaction(|| {
                server.requests.add(100);
                server.edit().phase = Phase::Draining;
                server.routes.remove("r2");
                server.routes.get_or_default("new");
            });
        }
    })
}
