//! A small threaded key-value server, which keeps itself busy over loopback.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use inspect_core::prelude::*;
use inspect_core::sync::Mutex;

const CLIENTS: usize = 2;
const REQUESTS_PER_CLIENT: usize = 50_000;

/// Hot numbers, each of which is published by one atomic write.
#[derive(Inspect)]
#[inspect(default)]
struct Server {
    /// Commands answered since start.
    requests: Counter,
    /// Time to answer one command.
    #[inspect(unit = "us", exponential(floor = 0, step = 4, multiplier = 2, buckets = 6))]
    latency: Histogram<Exponential>,
    last_error: StringProperty,
    phase: Phase,
    connections: Family<usize, Connection>,
}

/// State as a program would have it anyway. The locks are std's, but for the `use` line.
#[derive(Default, Inspect)]
struct Store {
    #[inspect(limit = 3)]
    entries: Mutex<HashMap<String, String>>,
    #[inspect(len)]
    journal: Mutex<Vec<String>>,
}

#[derive(Default, Inspect)]
enum Phase {
    #[default]
    Starting,
    Serving,
}

#[derive(Inspect)]
struct Connection {
    peer: SocketAddr,
    commands: Counter,
}

pub fn run() -> io::Result<()> {
    let server = Inspected::leak(Server::default().attach("server"));
    let store = Live::leak(Store::default().attach_live("store"));
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    server.edit().phase = Phase::Serving;
    let file = inspect_core::global()
        .path()
        .ok_or_else(|| io::Error::other("the state is not published"))?;
    println!("{address}\n{}", file.display());

    let server: &'static Server = server;
    thread::spawn(move || {
        for (number, stream) in listener.incoming().flatten().enumerate() {
            let worker = thread::Builder::new().name(format!("connection-{number}"));
            let _ = worker.spawn(move || server.serve(store, number, &stream));
        }
    });
    for client in 0..CLIENTS {
        thread::spawn(move || load(client, address));
    }
    // Lives no longer than the tour, which holds the other end.
    io::stdin().read_to_end(&mut Vec::new()).map(drop)
}

impl Server {
    fn serve(&self, store: &Store, number: usize, mut stream: &TcpStream) -> io::Result<()> {
        // In the tree for exactly as long as this function runs.
        let connection = self
            .connections
            .insert(number, Connection { peer: stream.peer_addr()?, commands: Counter::new() });
        for line in BufReader::new(stream).lines() {
            let (line, _timer) = (line?, self.latency.timer());
            stream.write_all((self.answer(store, &line) + "\n").as_bytes())?;
            connection.commands.inc();
            self.requests.inc();
        }
        Ok(())
    }

    fn answer(&self, store: &Store, line: &str) -> String {
        match line.splitn(3, ' ').collect::<Vec<_>>()[..] {
            ["GET", key] => store.entries.lock().unwrap().get(key).cloned().unwrap_or_default(),
            ["SET", key, value] => {
                let mut entries = store.entries.lock().unwrap();
                store.journal.lock().unwrap().push(key.to_owned());
                entries.insert(key.to_owned(), value.to_owned());
                "OK".to_owned()
            }
            // The bug: it takes the same two locks in the other order.
            ["COMPACT"] => {
                let mut journal = store.journal.lock().unwrap();
                thread::sleep(Duration::from_millis(200));
                journal.retain(|key| store.entries.lock().unwrap().contains_key(key));
                "OK".to_owned()
            }
            _ => {
                self.last_error.set(format!("unknown command {line:?}"));
                "ERROR".to_owned()
            }
        }
    }
}

fn load(client: usize, address: SocketAddr) -> io::Result<()> {
    let mut stream = &TcpStream::connect(address)?;
    let mut answers = BufReader::new(stream);
    for request in 0..REQUESTS_PER_CLIENT {
        let key = request / 4;
        let command = if request % 4 == 0 {
            format!("SET {client}-{key} value\n")
        } else {
            format!("GET {client}-{key}\n")
        };
        stream.write_all(command.as_bytes())?;
        answers.read_line(&mut String::new())?;
        thread::sleep(Duration::from_micros(200));
    }
    Ok(())
}
