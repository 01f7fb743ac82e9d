//! Starts an instrumented server, reads it from outside, deadlocks it, kills it, and asks why.

mod server;

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use inspect_core::reader::{NodeRef, Snapshot};

fn main() -> Result<(), Box<dyn Error>> {
    if std::env::args().nth(1).as_deref() == Some("serve") {
        return Ok(server::run()?);
    }
    let run_directory = tempfile::tempdir()?;
    let mut child = Command::new(std::env::current_exe()?)
        .arg("serve")
        .env("INSPECT_DIR", run_directory.path())
        .env_remove("INSPECT")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut greeting = BufReader::new(child.stdout.take().ok_or("no output")?).lines();
    let (address, file) =
        (greeting.next().ok_or("no address")??, greeting.next().ok_or("no file")??);
    let show = |caption: &str| -> Result<(), Box<dyn Error>> {
        sleep(Duration::from_millis(400));
        let snapshot = Snapshot::open(&file)?;
        println!("\n== {caption} [writer {}]", if snapshot.is_live() { "running" } else { "dead" });
        snapshot.warnings().iter().for_each(|warning| println!("warning: {warning}"));
        snapshot.root().children().for_each(|node| print(node, 0));
        Ok(())
    };

    println!("A key-value server is running as process {}, under its own load.", child.id());
    println!("All that follows is read from {file}, with no socket.");
    show("The server's state, from outside")?;

    let mut visitor = TcpStream::connect(&address)?;
    writeln!(visitor, "SET greeting hello\nDANCE")?;
    show("We connect and send a bad command: a third connection, and an error")?;

    drop(visitor);
    show("We hang up: the connection's struct is dropped, and its node is gone")?;

    let mut visitor = TcpStream::connect(address)?;
    writeln!(visitor, "COMPACT")?;
    sleep(Duration::from_secs(2));
    child.kill()?;
    child.wait()?;
    show("We ask it to compact, and it hangs. After SIGKILL, the file still has the last state")?;

    println!("\n== inspect why");
    Ok(inspect_command().args(["why", &file]).status().map(drop)?)
}

/// The program that `INSPECT_COMMAND` names, or else this workspace's, which may have to be built.
fn inspect_command() -> Command {
    std::env::var_os("INSPECT_COMMAND").map(Command::new).unwrap_or_else(|| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(env!("CARGO_MANIFEST_DIR")).args(["run", "--package", "inspect-cli"]);
        cargo.args((!cfg!(debug_assertions)).then_some("--release")).arg("--");
        cargo
    })
}

fn print(node: NodeRef<'_>, indent: usize) {
    println!("{:indent$}{}:", "", node.name());
    let mut properties: Vec<_> = node.properties().collect();
    properties.sort_by_key(|property| property.name());
    for property in properties {
        println!("{:indent$}  {} = {}", "", property.name(), property.value());
    }
    let mut children: Vec<_> = node.children().collect();
    children.sort_by_key(|child| child.name());
    children.into_iter().for_each(|child| print(child, indent + 2));
    if node.omitted() > 0 {
        println!("{:indent$}  … and {} more", "", node.omitted());
    }
}
