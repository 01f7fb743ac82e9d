//! The HTTP server: it listens, limits connections and their duration, and turns requests into
//! responses.

use std::convert::Infallible;
use std::io::{self, Write};
use std::net::{self, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use flate2::Compression;
use flate2::write::GzEncoder;
use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{
    ALLOW, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HeaderName,
    HeaderValue, VARY, X_CONTENT_TYPE_OPTIONS,
};
use hyper::http::request::Parts;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;

use super::negotiation::{Preferences, names_loopback};
use super::routes::{Route, Routes};

const MAX_CONNECTIONS: usize = 64;
const MAX_REQUEST_BYTES: usize = 16 << 10;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(30);
/// The number of responses that are built at once, since each holds snapshots in memory.
const MAX_READERS: usize = 2;

type Response = hyper::Response<Full<Bytes>>;

/// The argument of `--listen`: the socket addresses to try, in order.
#[derive(Clone)]
pub struct Address(Vec<SocketAddr>);

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.strip_prefix(':').map(str::parse) {
            // The IPv6 address accepts IPv4 too, unless the system is configured otherwise. The
            // IPv4 address is for systems without IPv6.
            Some(Ok(port)) => Ok(Self(vec![
                (Ipv6Addr::UNSPECIFIED, port).into(),
                (Ipv4Addr::UNSPECIFIED, port).into(),
            ])),
            _ => text.to_socket_addrs().map(|found| Self(found.collect())).map_err(|error| {
                format!("{error}; expected an address such as 127.0.0.1:9713 or :9713")
            }),
        }
    }
}

impl Address {
    pub fn bind(&self) -> anyhow::Result<net::TcpListener> {
        let last = self.0.last().context(
            "the host name resolves to no address; give --listen an IP address and a port",
        )?;
        net::TcpListener::bind(&self.0[..]).with_context(|| {
            format!("cannot listen on {last} (choose another address with --listen)")
        })
    }
}

struct Server {
    routes: Routes,
    readers: Arc<Semaphore>,
    is_on_loopback: bool,
}

pub fn serve(listener: net::TcpListener, routes: Routes) -> anyhow::Result<()> {
    let server = Arc::new(Server {
        routes,
        readers: Arc::new(Semaphore::new(MAX_READERS)),
        is_on_loopback: listener.local_addr()?.ip().to_canonical().is_loopback(),
    });
    listener.set_nonblocking(true)?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let listener = TcpListener::from_std(listener)?;
        let connections = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        loop {
            let permit = Arc::clone(&connections).acquire_owned().await?;
            let Ok((stream, _)) = listener.accept().await else {
                // The likely cause is a lack of file descriptors, which lasts until a connection
                // closes.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let connection = tokio::time::timeout(
                CONNECTION_TIMEOUT,
                Arc::clone(&server).handle_connection(stream),
            );
            tokio::spawn(async move { drop((connection.await, permit)) });
        }
    })
}

impl Server {
    async fn handle_connection(self: Arc<Self>, stream: TcpStream) -> hyper::Result<()> {
        let service = service_fn(|request| {
            let (server, (request, _)) = (Arc::clone(&self), request.into_parts());
            async move { Ok::<_, Infallible>(server.respond(&request).await) }
        });
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(REQUEST_TIMEOUT)
            .max_buf_size(MAX_REQUEST_BYTES)
            .half_close(true)
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service)
            .await
    }

    async fn respond(self: Arc<Self>, request: &Parts) -> Response {
        let Preferences { syntax, accepts_gzip, timeout } = Preferences::of(&request.headers);
        let Some(route) = Route::at(request.uri.path(), syntax) else {
            return error_response(StatusCode::NOT_FOUND, Route::HINT.to_owned());
        };
        if ![Method::GET, Method::HEAD].contains(&request.method) {
            let response = error_response(
                StatusCode::METHOD_NOT_ALLOWED,
                "This method is not allowed. Use GET or HEAD.\n".to_owned(),
            );
            return with_headers(response, [(ALLOW, "GET, HEAD")]);
        }
        // With DNS rebinding, a website points its own name at loopback so that its scripts can
        // read this server. Such a request still has that name in its `Host` header.
        if route.is_for_browsers() && self.is_on_loopback && !names_loopback(request) {
            return error_response(
                StatusCode::FORBIDDEN,
                "The page is served only to localhost. Open it as localhost or 127.0.0.1, or start the server with another --listen address.\n".to_owned(),
            );
        }
        let policy = route
            .is_for_browsers()
            .then(|| format!("{}; frame-ancestors 'none'", self.routes.page.policy));
        // Reading gets half of the client's timeout. The rest is for encoding and sending.
        let deadline = Instant::now() + timeout.min(CONNECTION_TIMEOUT) / 2;
        let permit = Arc::clone(&self.readers).acquire_owned().await;
        let rendered = tokio::task::spawn_blocking(move || {
            let (body, _permit) = (self.routes.body(route, deadline)?, permit);
            if accepts_gzip { gzip(&body) } else { Ok(body) }
        });
        match rendered.await.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(body) => {
                let headers =
                    [(CONTENT_TYPE, route.content_type()), (VARY, "accept, accept-encoding")];
                let encoding = accepts_gzip.then_some((CONTENT_ENCODING, "gzip"));
                let mut response =
                    with_headers(Response::new(body.into()), headers.into_iter().chain(encoding));
                if let Some(policy) = policy.and_then(|it| HeaderValue::try_from(it).ok()) {
                    response.headers_mut().insert(CONTENT_SECURITY_POLICY, policy);
                    response = with_headers(
                        response,
                        [(CACHE_CONTROL, "no-store"), (X_CONTENT_TYPE_OPTIONS, "nosniff")],
                    );
                }
                response
            }
            Err(error) => error_response(StatusCode::INTERNAL_SERVER_ERROR, format!("{error}\n")),
        }
    }
}

fn gzip(body: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(body)?;
    encoder.finish()
}

fn error_response(status: StatusCode, text: String) -> Response {
    let mut response = Response::new(text.into());
    *response.status_mut() = status;
    with_headers(response, [(CONTENT_TYPE, "text/plain; charset=utf-8")])
}

fn with_headers(
    mut response: Response,
    headers: impl IntoIterator<Item = (HeaderName, &'static str)>,
) -> Response {
    let values = headers.into_iter().map(|(name, value)| (name, HeaderValue::from_static(value)));
    response.headers_mut().extend(values);
    response
}
