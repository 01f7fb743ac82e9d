use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Response, StatusCode, header};
use hyper_util::rt::{TokioIo, TokioTimer};
use inspect_core::prometheus::{self, Encoder};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;

use crate::output::iquery;
use crate::selection::Selection;
use crate::selection::select_args::SelectArgs;
use crate::sources::find::{Found, is_stdin};
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;

const MAX_CONNECTIONS: usize = 64;
const MAX_REQUEST_BYTES: usize = 16 << 10;
const REQUEST_TIME: Duration = Duration::from_secs(5);
const CONNECTION_TIME: Duration = Duration::from_secs(30);
/// Each answer in the making holds a snapshot in memory.
const MAX_READERS: usize = 2;
const PLAIN_TEXT: &str = "text/plain; charset=utf-8";

/// Serve /metrics for Prometheus, and /json, over HTTP
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect serve --listen 0.0.0.0:9713")]
pub struct Args {
    /// Programs, pids or files; all programs if none.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// The address and port. Anyone who can reach it can read everything served.
    #[arg(short, long, default_value = "127.0.0.1:9713", value_name = "ADDRESS")]
    listen: SocketAddr,
    /// Also export free strings at /metrics.
    #[arg(long)]
    strings: bool,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

struct Server {
    args: Args,
    selection: Selection,
    readers: Arc<Semaphore>,
}

pub fn run(args: Args, console: &mut Console) -> anyhow::Result<()> {
    ensure!(
        !args.sources.iter().any(|source| is_stdin(source)),
        "standard input can be read only once; serve a file"
    );
    let server = Arc::new(Server {
        selection: args.select.load()?,
        args,
        readers: Arc::new(Semaphore::new(MAX_READERS)),
    });
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let address = server.args.listen;
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address}"))?;
        console.report(
            Status::Success,
            format_args!("serving /metrics and /json on http://{}", listener.local_addr()?),
        );
        let connections = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        loop {
            let permit = Arc::clone(&connections).acquire_owned().await?;
            let Ok((stream, _)) = listener.accept().await else {
                // Most likely no descriptor is free, until some connection ends.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let connection =
                tokio::time::timeout(CONNECTION_TIME, Arc::clone(&server).converse(stream));
            tokio::spawn(async move { drop((connection.await, permit)) });
        }
    })
}

impl Server {
    async fn converse(self: Arc<Self>, stream: TcpStream) -> hyper::Result<()> {
        let service = service_fn(|request| {
            let (server, (request, _)) = (Arc::clone(&self), request.into_parts());
            async move { Ok::<_, Infallible>(server.answer(&request.method, request.uri.path()).await) }
        });
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(REQUEST_TIME)
            .max_buf_size(MAX_REQUEST_BYTES)
            .half_close(true)
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service)
            .await
    }

    async fn answer(self: Arc<Self>, method: &Method, path: &str) -> Response<String> {
        let (content_type, render): (_, fn(&Self) -> io::Result<String>) = match path {
            "/metrics" => (prometheus::CONTENT_TYPE, |server| Ok(server.metrics())),
            "/json" => ("application/json", Self::json),
            _ => {
                return respond(
                    StatusCode::NOT_FOUND,
                    PLAIN_TEXT,
                    "The paths are /metrics and /json.\n".to_owned(),
                );
            }
        };
        if ![Method::GET, Method::HEAD].contains(method) {
            let mut response =
                respond(StatusCode::METHOD_NOT_ALLOWED, PLAIN_TEXT, "Use GET.\n".to_owned());
            response
                .headers_mut()
                .insert(header::ALLOW, header::HeaderValue::from_static("GET, HEAD"));
            return response;
        }
        let permit = Arc::clone(&self.readers).acquire_owned().await;
        let rendered = tokio::task::spawn_blocking(move || (render(&self), permit).0).await;
        match rendered.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(body) => respond(StatusCode::OK, content_type, body),
            Err(error) => {
                respond(StatusCode::INTERNAL_SERVER_ERROR, PLAIN_TEXT, format!("{error}\n"))
            }
        }
    }

    fn metrics(&self) -> String {
        let Found { programs, mut faults, .. } = Found::all(&self.args.sources);
        let mut encoder = Encoder::new().strings(self.args.strings);
        let read = self.args.read.prepare(&programs);
        for program in programs.iter().filter(|program| !program.is_panic()) {
            match read(program) {
                Ok(reading) => encoder.add_if(
                    &reading.snapshot,
                    reading.name(),
                    self.selection.filter(&reading),
                ),
                Err(error) => faults.push(format!("{}: {error}", program.path().display())),
            }
        }
        let mut text = encoder.finish();
        text.extend(faults.iter().map(|fault| format!("# warning: {}\n", safe(fault))));
        text
    }

    fn json(&self) -> io::Result<String> {
        let (mut body, mut document) = (Vec::new(), iquery::Document::default());
        let programs = Found::all(&self.args.sources).programs;
        let read = self.args.read.prepare(&programs);
        for program in &programs {
            document.add(&mut body, program, read(program).as_ref(), &self.selection)?;
        }
        document.finish(&mut body)?;
        String::from_utf8(body).map_err(io::Error::other)
    }
}

fn respond(status: StatusCode, content_type: &'static str, body: String) -> Response<String> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, header::HeaderValue::from_static(content_type));
    response
}
