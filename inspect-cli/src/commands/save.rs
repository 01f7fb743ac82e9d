//! `inspect save`, which writes a consistent copy of a program's file.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, ensure};
use inspect_core::format::{BlockType, Blocks, Header};

use crate::human::TimeSpec;
use crate::output::private_file;
use crate::sources::find::is_stdin;
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status};

/// Save a consistent copy of a program's file
#[derive(clap::Args)]
#[command(
    after_help = "Unlike `cp`, this gives a consistent copy while the program is writing.\n\nExample:\n  inspect save myapp before.inspect\n  inspect diff before.inspect myapp"
)]
pub struct Args {
    /// Copy this program, pid or file.
    source: PathBuf,
    /// Write the copy to this file. Give - for standard output.
    destination: PathBuf,
    /// Replace the destination if it exists.
    #[arg(short, long)]
    force: bool,
    /// Copy the sample at this time, if the source is a recording.
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    at: Option<TimeSpec>,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let read = ReadArgs { no_refresh: false, at: Vec::from_iter(args.at), ..ReadArgs::UNLINKED };
    let bytes = read.read_one(&args.source, console)?.contents.to_frozen_bytes();
    if Header::parse(&bytes).is_ok_and(|header| {
        Blocks::new(&bytes, header.layout).any(|it| it.block_type() == Some(BlockType::Link))
    }) {
        console.report(
            Status::Success,
            "note: the copy contains links, but not the files that they point to; save those separately",
        );
    }
    if is_stdin(&args.destination) {
        ensure!(!io::stdout().is_terminal(), "the copy is binary; send it to a file or a pipe");
        return Ok(console.write_all(&bytes)?);
    }
    private_file::write(&args.destination, &bytes, args.force)
        .with_context(|| format!("cannot save to {}", args.destination.display()))
}
