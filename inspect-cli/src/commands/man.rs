//! `inspect man`, which generates the manual pages from the help texts.

use std::path::PathBuf;

use anyhow::Context;

/// Write the manual pages into a directory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect man ~/.local/share/man/man1 && man inspect-assert")]
pub struct Args {
    /// Write the pages into this directory, which is created if necessary.
    directory: PathBuf,
}

pub fn run(args: &Args, command: clap::Command) -> anyhow::Result<()> {
    std::fs::create_dir_all(&args.directory)
        .and_then(|()| clap_mangen::generate_to(command, &args.directory))
        .with_context(|| format!("cannot write the manual pages to {}", args.directory.display()))
}
