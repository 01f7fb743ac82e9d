use std::io::Write;
use std::path::PathBuf;

use anyhow::{bail, ensure};

use crate::output::exposition::{self, ExportArgs};
use crate::output::{iquery, json, text, typed_json};
use crate::selection::select_args::SelectArgs;
use crate::sources::find::{Reason, Unread, nothing_published};
use crate::sources::read_args::ReadArgs;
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
    #[command(flatten)]
    select: SelectArgs,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    export: ExportArgs,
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
    if let Some(flag) = args.export.any_given().filter(|_| !is_prometheus) {
        bail!("{flag} has no effect without --format prometheus");
    }
    ensure!(!is_prometheus || !args.select.all, "--all has no effect with --format prometheus");
    let selection = args.select.load()?;
    let (mut document, mut encoder) = (iquery::Document::default(), args.export.encoder());
    let (mut met, mut shown) = (0, 0);
    let unread = args.read.for_each(&args.sources, console, |console, program, reading| {
        met += 1;
        let has_data = match (args.format, reading) {
            (Format::Json, _) => document.add(console, program, reading, &selection)?,
            (_, Err(error)) => {
                exposition::add_unread(&mut encoder, &Unread::file(program, error));
                false
            }
            (Format::Prometheus, Ok(reading)) => {
                exposition::add(&mut encoder, reading, &selection);
                selection.is_everything() || selection.apply(reading).is_some()
            }
            (format, Ok(reading)) => {
                let Some(excerpt) = selection.apply(reading) else { return Ok(()) };
                if format == Format::TypedJson {
                    json::write(console, &typed_json::Tree::new(reading, &excerpt))?;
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
        Format::Json => {
            let mut faults = unread.iter().filter(|it| it.reason == Reason::Unreadable);
            faults.try_for_each(|fault| document.add_unread(console, fault))?;
            document.finish(console)?;
        }
        Format::Prometheus => {
            let nothing = (met == 0 && unread.is_empty()).then(Unread::empty_run_directory);
            unread.iter().chain(&nothing).for_each(|it| exposition::add_unread(&mut encoder, it));
            console.write_all(encoder.finish().as_bytes())?;
        }
        Format::Text | Format::TypedJson => {}
    }
    if met == 0 && args.sources.is_empty() {
        console.report(Status::NoMatch, nothing_published());
    } else if met > 0 && shown == 0 && !selection.is_everything() {
        console.report(Status::NoMatch, "nothing matches the selectors");
    }
    Ok(())
}
