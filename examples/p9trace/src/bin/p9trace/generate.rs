use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use p9trace::{Compression, Generator, Server, Writer};

/// Make the trace of a synthetic file system
#[derive(clap::Args)]
pub struct Args {
    /// A new file for the trace, or - for standard output.
    #[arg(default_value = "-", value_name = "FILE")]
    output: PathBuf,
    /// The same seed and options give the same trace.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// One a day.
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    snapshots: u16,
    /// Files and directories on the first day.
    #[arg(long, default_value_t = 2000, value_parser = clap::value_parser!(u32).range(..=2_000_000))]
    files: u32,
    /// The server whose block size to use.
    #[arg(long, value_enum, default_value = "bootes")]
    server: Server,
    /// Deflate no record.
    #[arg(long)]
    plain: bool,
}

pub fn run(args: &Args, stdout: &mut impl Write) -> anyhow::Result<()> {
    if args.output == Path::new("-") {
        ensure!(
            !io::stdout().is_terminal(),
            "a trace is binary; name a file for it, or use a pipe"
        );
        return Ok(write(args, stdout)?);
    }
    // Never over an existing file, which may be a real trace.
    let written = File::create_new(&args.output).and_then(|file| write(args, BufWriter::new(file)));
    written.with_context(|| args.output.display().to_string())
}

fn write(args: &Args, output: impl Write) -> io::Result<()> {
    let mut writer = Writer::new(
        output,
        if args.plain { Compression::Never } else { Compression::WhereSmaller },
    );
    let mut generator = Generator::new(args.seed, args.server, args.files as usize);
    for _ in 0..args.snapshots {
        generator.snapshot().iter().try_for_each(|record| writer.write(record))?;
    }
    writer.write(&generator.finish())?;
    writer.into_inner().flush()
}
