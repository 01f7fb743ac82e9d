use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use inspect_core::reader::selector::spell;
use inspect_core::reader::{Numeric, Value};

use crate::human;
use crate::selection::Selection;
use crate::selection::filtered::Excerpt;
use crate::selection::pick::Pick;
use crate::sources::find::{Found, NoMatch};
use crate::sources::read_args::{ReadArgs, ambiguity, report_unread};
use crate::sources::snapshot::{Reading, WriterState};
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;

const AFTER_HELP: &str = "\
It reads a dead program too. For a health check, use `inspect assert`.

Examples:
  inspect get myapp server/requests
  inspect get myapp 'routes/*/hits' --sum
  inspect get myapp 'routes/*/hits' --keys | sort -k2 -n";

/// Print a bare value, for scripts; one a line if several match
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// A program, pid or file.
    source: PathBuf,
    /// Such as server/requests.
    #[arg(allow_hyphen_values = true)]
    selector: Pick,
    /// Write strings and bytes exactly, with no escapes and no newline. Not to a terminal.
    #[arg(long)]
    raw: bool,
    /// Print the total of all matches, in all of the program's processes.
    #[arg(long, conflicts_with = "raw")]
    sum: bool,
    /// Print each match's path, value and pid, with tabs between, for all of the program's processes.
    #[arg(short, long, conflicts_with_all = ["raw", "sum"])]
    keys: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    ensure!(
        !args.raw || !io::stdout().is_terminal(),
        "--raw could command the terminal; send the output to a file or a pipe"
    );
    let found = args.read.mind_deaths(Found::latest(std::slice::from_ref(&args.source)), console);
    let (readings, unread) = args.read.collect(found);
    report_unread(console, &unread, !readings.is_empty());
    if readings.is_empty() {
        return Ok(());
    }
    let is_plural = args.sum || args.keys;
    let selection = Selection::new(
        vec![if is_plural { args.selector.clone().widened() } else { args.selector.clone() }],
        false,
    );
    let mut answers = selection.answers(&readings, &[]);
    answers.retain(|(_, excerpt)| excerpt.visit(&mut |_, _| Err(())).is_err());
    let gaps = if args.sum { selection.gaps(&readings) } else { Default::default() };
    if answers.is_empty() && !gaps.ends_in_emptiness() {
        readings.iter().for_each(|reading| reading.report(console));
        let suggestion = selection.suggestion(&readings);
        bail!(NoMatch(format!(
            "no property matches the selector{}",
            human::did_you_mean(suggestion)
        )));
    } else if answers.len() > 1 && !is_plural {
        bail!("{}, or --sum or --keys", ambiguity(&args.source, answers.iter().map(|it| it.0)));
    }
    let mut sum = Numeric::Integer(0);
    for (reading, excerpt) in &answers {
        reading.report(console);
        args.write(console, reading, excerpt, &mut sum)?;
        excerpt.report_caveats(console);
        if let WriterState::Exited | WriterState::Panicked = reading.state() {
            let fate = reading.circumstances().map(|it| format!(": {it}")).unwrap_or_default();
            console.report(
                Status::Success,
                format_args!("note: {} is not running{fate}", reading.title()),
            );
        }
    }
    if gaps.omitted() > 0 || gaps.stale.is_some() {
        console.report(
            Status::Incomplete,
            "the sum lacks the elements of a collection that is cut short, locked or stale",
        );
    }
    Ok(if args.sum { writeln!(console, "{sum}") } else { Ok(()) }?)
}

impl Args {
    fn write(
        &self,
        console: &mut Console,
        reading: &Reading,
        excerpt: &Excerpt<'_>,
        sum: &mut Numeric,
    ) -> anyhow::Result<()> {
        excerpt.visit(&mut |nodes, figure| {
            let path = || spell(None, nodes, Some(figure.property.name()));
            match figure.property.value() {
                value if self.sum => {
                    let number = value
                        .as_numeric()
                        .with_context(|| format!("{} is no number, and cannot be added", path()))?;
                    *sum = human::plus(*sum, number);
                }
                value if self.keys => {
                    let pid = reading.pid().map_or_else(|| "-".to_owned(), |pid| pid.to_string());
                    writeln!(console, "{}\t{}\t{pid}", path(), safe(&value.to_string()))?;
                }
                Value::String(text) if self.raw => console.write_all(text.as_bytes())?,
                Value::Bytes(bytes) if self.raw => console.write_all(bytes)?,
                value => writeln!(console, "{}", safe(&value.to_string()))?,
            }
            Ok(())
        })
    }
}
