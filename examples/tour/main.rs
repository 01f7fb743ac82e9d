//! Starts an instrumented server, reads it from outside, deadlocks it, kills it, and asks why.
//!
//! This one executable plays three parts, each in a process of its own: the guide, the server, and the
//! `inspect` command. The command is linked in, so nothing has to be installed or built along the way.

mod server;

use std::error::Error;
use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::thread::sleep;
use std::time::Duration;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    match std::env::args().nth(1).as_deref() {
        Some("inspect") => return Ok(inspect_cli::main(std::env::args_os().skip(1).collect())),
        Some("serve") => server::run()?,
        _ => guide(tempfile::tempdir()?.path())?,
    }
    Ok(ExitCode::SUCCESS)
}

fn guide(run_directory: &Path) -> Result<(), Box<dyn Error>> {
    let start = |part: &str| -> io::Result<Command> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg(part).env("INSPECT_DIR", run_directory).env_remove("INSPECT");
        Ok(command)
    };
    let step = |caption: &str, arguments: &str| -> io::Result<()> {
        sleep(Duration::from_millis(250));
        println!("\n== {caption}\n$ inspect {arguments}");
        start("inspect")?.args(arguments.split(' ')).status().map(drop)
    };

    let mut server = start("serve")?.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let mut greeting = BufReader::new(server.stdout.take().ok_or("no output")?).lines();
    let address = greeting.next().ok_or("no address")??;
    let file = greeting.next().ok_or("no file")??;
    println!("A key-value server is running as process {}, under its own load.", server.id());
    println!("All that follows is read from {file}, with no socket.");
    step("The server's state, from outside [writer running]", "tour")?;

    let mut visitor = TcpStream::connect(&address)?;
    writeln!(visitor, "SET greeting hello\nDANCE")?;
    step(
        "We connect and send a bad command: a third connection, and an error [writer running]",
        "tour server/connections server/last_error",
    )?;

    drop(visitor);
    step(
        "We hang up: the connection's struct is dropped, and its node is gone [writer running]",
        "tour server/connections",
    )?;

    let mut visitor = TcpStream::connect(address)?;
    writeln!(visitor, "COMPACT")?;
    sleep(Duration::from_millis(1500));
    server.kill()?;
    server.wait()?;
    step(
        "We ask it to compact, and it hangs. After SIGKILL, the file has its last state [writer dead]",
        "tour",
    )?;
    Ok(step("The file also says why it hung", "why tour")?)
}
