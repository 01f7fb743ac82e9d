//! `inspect get`, which prints bare values for scripts.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use inspect_core::reader::selector::spell;
use inspect_core::reader::{Numeric, Value};

use crate::human;
use crate::selection::filtered::FilteredTree;
use crate::selection::pick::Pick;
use crate::selection::{Selection, suggest};
use crate::sources::find::{Found, NoMatch};
use crate::sources::read_args::{ReadArgs, ambiguity_message, report_source_errors};
use crate::sources::snapshot::{ProgramSnapshot, WriterState};
use crate::terminal::console::{Console, Status};
use crate::terminal::escape::safe;

const AFTER_HELP: &str = "\
This command also reads dead programs. For a health check, use `inspect assert`.

Examples:
  inspect get myapp server/requests
  inspect get myapp 'routes/*/hits' --sum
  inspect get myapp 'routes/*/hits' --keys | sort -k2 -n";

/// Print bare values for scripts, one on each line
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// Read this program, pid or file.
    source: PathBuf,
    /// Print the values that this selector matches, such as server/requests.
    #[arg(allow_hyphen_values = true)]
    selector: Pick,
    /// Write strings and bytes exactly, with no escapes and no newline. The output must not be a
    /// terminal.
    #[arg(long)]
    raw: bool,
    /// Print the total of all matches, in all of the program's processes.
    #[arg(long, conflicts_with = "raw")]
    sum: bool,
    /// Print each match's path, value and pid, separated by tabs, for all of the program's
    /// processes.
    #[arg(short, long, conflicts_with_all = ["raw", "sum"])]
    keys: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    ensure!(
        !args.raw || !io::stdout().is_terminal(),
        "--raw does not escape control characters, so it cannot write to a terminal; send the output to a file or a pipe"
    );
    let found = args
        .read
        .include_or_note_dead_runs(Found::latest(std::slice::from_ref(&args.source)), console);
    let (snapshots, errors) = args.read.collect(found);
    report_source_errors(console, &errors, !snapshots.is_empty());
    if snapshots.is_empty() {
        return Ok(());
    }
    let accepts_many = args.sum || args.keys;
    let selection = Selection::new(
        vec![if accepts_many { args.selector.clone().widened() } else { args.selector.clone() }],
        false,
    );
    let mut matching_trees = selection.matching_trees(&snapshots, &[]);
    // Keep only the trees in which a property is selected: the visit fails at the first one.
    matching_trees.retain(|(_, filtered)| filtered.visit(&mut |_, _| Err(())).is_err());
    let omissions = if args.sum { selection.omissions(&snapshots) } else { Default::default() };
    if matching_trees.is_empty() && !omissions.ends_in_empty_collection() {
        for snapshot in &snapshots {
            snapshot.report(console);
        }
        let suggestion = selection.suggestion(&snapshots);
        bail!(NoMatch(format!("no property matches the selector{}", suggest::hint(suggestion))));
    } else if matching_trees.len() > 1 && !accepts_many {
        bail!(
            "{}, or use --sum or --keys to read them all",
            ambiguity_message(&args.source, matching_trees.iter().map(|it| it.0))
        );
    }
    let mut sum = Numeric::Integer(0);
    for (snapshot, filtered) in &matching_trees {
        snapshot.report(console);
        args.write(console, snapshot, filtered, &mut sum)?;
        filtered.print_notes(console);
        if let WriterState::Exited | WriterState::Panicked = snapshot.state() {
            let halt = snapshot.status_line().map(|it| format!(": {it}")).unwrap_or_default();
            console.report(
                Status::Success,
                format_args!("note: {} is not running{halt}", snapshot.title()),
            );
        }
    }
    if omissions.omitted() > 0 || omissions.stale.is_some() {
        console.report(
            Status::Incomplete,
            "the sum lacks the elements of a collection that is truncated, locked or stale; `inspect show` marks which one",
        );
    }
    if args.sum {
        writeln!(console, "{sum}")?;
    }
    Ok(())
}

impl Args {
    fn write(
        &self,
        console: &mut Console,
        snapshot: &ProgramSnapshot,
        filtered: &FilteredTree<'_>,
        sum: &mut Numeric,
    ) -> anyhow::Result<()> {
        filtered.visit(&mut |nodes, compared| {
            let path = || spell(None, nodes, Some(compared.property.name()));
            match compared.property.value() {
                value if self.sum => {
                    let number = value
                        .as_numeric()
                        .with_context(|| format!("{} is not a number, so --sum cannot add it; narrow the selector to numbers", path()))?;
                    *sum = human::plus(*sum, number);
                }
                value if self.keys => {
                    let pid = snapshot.pid().map_or_else(|| "-".to_owned(), |pid| pid.to_string());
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
