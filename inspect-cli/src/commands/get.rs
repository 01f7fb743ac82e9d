use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::ensure;
use inspect_core::reader::Value;
use inspect_core::reader::selector::Selector;

use crate::selection::Selection;
use crate::sources::find::NoMatch;
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::Console;
use crate::terminal::escape::safe;

/// Print a bare value, for scripts; one a line if several match
#[derive(clap::Args)]
#[command(after_help = "Example:\n  test \"$(inspect get myapp root/server:phase)\" = Serving")]
pub struct Args {
    /// A program, pid or file.
    source: PathBuf,
    /// Such as root/server:requests.
    #[arg(allow_hyphen_values = true)]
    selector: Selector,
    /// Write strings and bytes exactly, with no escapes and no newline. Not to a terminal.
    #[arg(long)]
    raw: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    ensure!(
        !args.raw || !io::stdout().is_terminal(),
        "--raw could command the terminal; send the output to a file or a pipe"
    );
    let reading = args.read.read_one(&args.source, console)?;
    let mut matches = 0;
    if let Some(excerpt) = Selection::new(vec![args.selector.clone()], false).apply(&reading) {
        excerpt.visit(&mut |_, property| {
            matches += 1;
            match property.value() {
                Value::String(text) if args.raw => console.write_all(text.as_bytes()),
                Value::Bytes(bytes) if args.raw => console.write_all(bytes),
                value => writeln!(console, "{}", safe(&value.to_string())),
            }
        })?;
        excerpt.report_caveats(console);
    }
    let hint = if args.selector.names_property() {
        ""
    } else {
        "; a property follows a colon, as in root/server:requests"
    };
    ensure!(matches > 0, NoMatch(format!("no property matches the selector{hint}")));
    Ok(())
}
