//! Runs the examples, which `cargo test` has built beside this test.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use inspect_core::assert_tree;
use inspect_core::reader::Snapshot;
use test_support::{Child, RunDir, eventually};

fn example(name: &str, run: &RunDir) -> Command {
    let path =
        std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("examples").join(name);
    assert!(
        path.exists(),
        "run `cargo test --workspace` without `--test`, so that it builds {}",
        path.display()
    );
    let mut command = Command::new(&path);
    command.env("INSPECT_DIR", run.path()).env("TMPDIR", run.path()).env_remove("INSPECT");
    command
}

fn output(name: &str, run: &RunDir) -> String {
    test_support::output(&mut example(name, run))
}

#[test]
fn the_tour_shows_a_connection_come_and_go_and_a_dead_server_and_cleans_up() {
    let run = RunDir::new();
    let text = output("tour", &run);
    let steps: Vec<_> = text.split("\n== ").skip(1).collect();
    assert_eq!(
        steps.iter().map(|step| step.matches("peer = ").count()).collect::<Vec<_>>(),
        [2, 3, 2, 3, 0],
        "{text}"
    );
    assert!(
        steps[2].contains("[writer running]")
            && steps[3].contains("[writer dead]")
            && steps[3].contains("DANCE")
            && steps[3].contains(" more\n")
    );
    assert!(
        steps[4].contains("Deadlock of 2 threads") && steps[4].contains("store/journal"),
        "{text}"
    );
    assert!(run.files().is_empty());
}

#[test]
fn shared_state_stays_in_the_file_after_exit() {
    let run = RunDir::new();
    output("shared_state", &run);
    assert_tree!(Snapshot::open(run.only_file()).unwrap(), { crawler: { pages: 1000, by_status: { "200": 997, "404": 3 }, .. } });
}

#[test]
fn names_are_tuned() {
    let text = output("names", &RunDir::new());
    assert!(
        ["leader-address", "max-batch", "\"lag\"", "follower", "<redacted>"]
            .iter()
            .all(|word| text.contains(word)),
        "{text}"
    );
}

#[test]
fn a_tokio_connection_has_a_node_while_it_is_open() {
    let run = RunDir::new();
    let mut server = Child::spawn(&mut example("tokio_server", &run));
    let greeting = server.read_line();
    let mut client =
        TcpStream::connect(greeting.split(' ').nth(2).unwrap().trim_end_matches('.')).unwrap();
    client.write_all(b"hello").unwrap();
    client.read_exact(&mut [0; 5]).unwrap();
    let read = || Snapshot::open(run.only_file()).unwrap();
    assert_tree!(read(), { server: { accepted: 1, connections: { (client.local_addr().unwrap()): { echoed: 5, awaiting: _ } } } });
    drop(client);
    eventually("the node to go", || {
        read()
            .root()
            .child("server")?
            .child("connections")?
            .children()
            .next()
            .is_none()
            .then_some(())
    });
}
