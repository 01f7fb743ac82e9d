//! HTTP content negotiation into [`Preferences`], and the check of the `Host` header that defeats
//! DNS rebinding.

use std::net::IpAddr;
use std::time::Duration;

use hyper::HeaderMap;
use hyper::header::{ACCEPT, ACCEPT_ENCODING, HOST, HeaderName};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;
use inspect_core::prometheus::Syntax;

/// Prometheus's default scrape timeout.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

/// What a request's headers ask of the response.
pub struct Preferences {
    pub syntax: Syntax,
    pub accepts_gzip: bool,
    /// How long the client will wait.
    pub timeout: Duration,
}

impl Preferences {
    pub fn of(headers: &HeaderMap) -> Self {
        let weight = |header, name| weight(headers, &header, name);
        let prefers_open =
            weight(ACCEPT, "application/openmetrics-text") > weight(ACCEPT, "text/plain");
        let seconds = headers
            .get("x-prometheus-scrape-timeout-seconds")
            .and_then(|value| value.to_str().ok()?.trim().parse().ok());
        let timeout = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Self {
            syntax: if prefers_open { Syntax::OpenMetrics } else { Syntax::Text },
            accepts_gzip: weight(ACCEPT_ENCODING, "gzip") > 0.0,
            timeout: timeout.filter(|timeout| !timeout.is_zero()).unwrap_or(DEFAULT_TIMEOUT),
        }
    }
}

/// Whether every `Host` header names loopback. This defeats DNS rebinding, in which another site
/// points its own name at loopback so that its visitors' browsers can read from this server.
pub fn names_loopback(request: &Parts) -> bool {
    let is_loopback = |authority: Authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost")
            || host.parse().is_ok_and(|it: IpAddr| it.to_canonical().is_loopback())
    };
    request
        .headers
        .get_all(HOST)
        .iter()
        .all(|host| Authority::try_from(host.as_bytes()).is_ok_and(is_loopback))
}

/// Returns the highest `q` value that `header` gives to `name`, or zero if it is not listed.
fn weight(headers: &HeaderMap, header: &HeaderName, name: &str) -> f32 {
    let lists = headers.get_all(header).iter().filter_map(|value| value.to_str().ok());
    let weights = lists.flat_map(|list| list.split(',')).filter_map(|offer| {
        let mut parts = offer.split(';').map(str::trim);
        parts.next().filter(|offered| offered.eq_ignore_ascii_case(name))?;
        parts.find_map(|part| part.strip_prefix("q=")).map_or(Some(1.0), |q| q.parse().ok())
    });
    weights.fold(0.0, f32::max)
}
