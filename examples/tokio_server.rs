//! A tokio echo server with a node for each connection. The handles are owned and `Send`, so they
//! live across `.await` and move between threads with their task.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use inspect_core::prelude::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

#[derive(Default, Inspect)]
struct Server {
    accepted: Counter,
    connections: Family<SocketAddr, Connection>,
}

#[derive(Default, Inspect)]
struct Connection {
    #[inspect(unit = "bytes")]
    echoed: Counter,
    /// What the task is waiting for, which is the first thing to ask when one hangs.
    awaiting: Shared<Awaiting>,
}

#[derive(Default, Inspect)]
enum Awaiting {
    #[default]
    Read,
    Write,
}

async fn echo(server: Arc<Server>, mut stream: TcpStream, peer: SocketAddr) -> io::Result<()> {
    // Removed when the task ends, however it ends: also if it is cancelled.
    let connection = server.connections.insert(peer, Connection::default());
    let mut buffer = [0; 1024];
    while let read @ 1.. = stream.read(&mut buffer).await? {
        *connection.awaiting.edit() = Awaiting::Write;
        connection.echoed.add(read as u64);
        stream.write_all(&buffer[..read]).await?;
        *connection.awaiting.edit() = Awaiting::Read;
    }
    Ok(())
}

#[tokio::main]
async fn main() -> io::Result<()> {
    let server = Arc::new(Server::default()).attach("server");
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    println!("Echoing on {}. Connect, and run `inspect top tokio_server`.", listener.local_addr()?);
    loop {
        let (stream, peer) = listener.accept().await?;
        server.accepted.inc();
        tokio::spawn(echo(Arc::clone(&server), stream, peer));
    }
}
