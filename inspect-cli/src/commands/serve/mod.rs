//! `inspect serve`, the HTTP server for the web UI, Prometheus and JSON.
//!
//! [`http`] accepts connections, [`negotiation`] reads request headers, and [`routes`] builds the
//! responses.

mod http;
mod negotiation;
mod routes;

use std::path::PathBuf;

use anyhow::ensure;

use self::http::Address;
use self::routes::Routes;
use crate::output::exposition::ExportArgs;
use crate::selection::select_args::SelectArgs;
use crate::sources::find::is_stdin;
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status};
use crate::terminal::signals;

const EXAMPLES: &str = "\
Examples:
  inspect serve --listen :9713 --workers number
  inspect serve /run/inspect";

/// Serve the web UI, Prometheus metrics and JSON over HTTP
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Serve these programs, pids, files or directories. The default is all programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Listen on HOST:PORT, or on every address with :PORT. Anyone who can connect can read
    /// everything that is served.
    #[arg(short, long, default_value = "127.0.0.1:9713", value_name = "ADDRESS")]
    listen: Address,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    export: ExportArgs,
}

pub fn run(args: Args, console: &mut Console) -> anyhow::Result<()> {
    ensure!(
        !args.sources.iter().any(|source| is_stdin(source)),
        "standard input can be read only once, but the server reads for each request; save it to a file and serve that"
    );
    signals::exit_on_signal_if_pid_1()?;
    let routes = Routes::new(args.sources, args.select.load()?, args.read, args.export);
    let listener = args.listen.bind()?;
    let address = listener.local_addr()?;
    console.report(Status::Success, format_args!("serving /metrics and /json on http://{address}"));
    console.report(Status::Success, format_args!("the page is at http://{address}/"));
    http::serve(listener, routes)
}
