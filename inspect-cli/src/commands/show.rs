use std::io::Write;
use std::path::PathBuf;

use anyhow::ensure;
use inspect_core::prometheus::Encoder;

use crate::output::typed_json::Typed;
use crate::output::{iquery, json, text};
use crate::selection::select_args::SelectArgs;
use crate::sources::find::nothing_published;
use crate::sources::read_args::ReadArgs;
use crate::sources::reading::WriterState;
use crate::terminal::console::{Console, Status};

const EXAMPLES: &str = "\
Examples:
  inspect show myapp
  inspect show -s 'myapp:root/connections/*:peer' --format json
  inspect show --format prometheus > inspect.prom";

/// Print the trees of programs or files
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Programs, pids or files; all programs if none.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[arg(short, long, value_enum, default_value = "text")]
    format: Format,
    /// With --format prometheus, also export free strings.
    #[arg(long)]
    strings: bool,
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// For people.
    Text,
    /// The form of Fuchsia's iquery.
    Json,
    /// Keeps every type and repeated name; one line for each tree.
    TypedJson,
    /// The Prometheus text exposition.
    Prometheus,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let is_prometheus = args.format == Format::Prometheus;
    ensure!(is_prometheus || !args.strings, "--strings has no effect without --format prometheus");
    ensure!(!is_prometheus || !args.select.all, "--all has no effect with --format prometheus");
    let selection = args.select.load()?;
    let (mut document, mut encoder) =
        (iquery::Document::default(), Encoder::new().strings(args.strings));
    let (mut met, mut shown) = (0, 0);
    args.read.for_each(&args.sources, console, |console, program, reading| {
        met += 1;
        let has_data = match (args.format, reading) {
            (Format::Json, _) => document.add(console, program, reading, &selection)?,
            (_, Err(_)) => false,
            (Format::Prometheus, Ok(reading)) => {
                if reading.state() != WriterState::Panicked {
                    encoder.add_if(&reading.snapshot, reading.name(), selection.filter(reading));
                }
                selection.is_everything() || selection.apply(reading).is_some()
            }
            (format, Ok(reading)) => {
                let Some(excerpt) = selection.apply(reading) else { return Ok(()) };
                if format == Format::TypedJson {
                    json::write(console, &Typed(&excerpt))?;
                } else {
                    console.write_all(if shown > 0 { b"\n" } else { b"" })?;
                    text::write(console, reading, &excerpt)?;
                }
                true
            }
        };
        shown += usize::from(has_data);
        Ok(())
    })?;
    match args.format {
        Format::Json => document.finish(console)?,
        Format::Prometheus => console.write_all(encoder.finish().as_bytes())?,
        Format::Text | Format::TypedJson => {}
    }
    if met == 0 && args.sources.is_empty() {
        console.report(Status::NoMatch, nothing_published());
    } else if met > 0 && shown == 0 && !selection.is_everything() {
        console.report(Status::NoMatch, "nothing matches the selectors");
    }
    Ok(())
}
