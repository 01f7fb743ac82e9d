use std::io::Write;

use p9trace::{Snapshot, Snapshots};

use crate::input::Input;
use crate::run::Run;

/// List the chain of super blocks, with what each snapshot added
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// Print JSON.
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, run: &Run, output: &mut impl Write) -> anyhow::Result<()> {
    let mut snapshots = Snapshots::default();
    args.input.read(run, true, |traced| {
        snapshots.add(&traced.record);
        Ok(())
    })?;
    if args.json {
        return Ok(crate::write_json(output, &snapshots.as_slice())?);
    } else if snapshots.as_slice().is_empty() {
        run.warn("the input has no super block".to_owned());
        return Ok(());
    }
    let mut row = |cells: [&dyn std::fmt::Display; 9]| {
        let [addr, last, next, time, blocks, bytes, new_blocks, new_bytes, missing] = cells;
        writeln!(
            output,
            "{addr:>9} {last:>9} {next:>9}  {time:20} {blocks:>8} {bytes:>12} {new_blocks:>8} {new_bytes:>12} {missing:>8}"
        )
    };
    row([
        &"super",
        &"last",
        &"next",
        &"time",
        &"blocks",
        &"bytes",
        &"new",
        &"new bytes",
        &"missing",
    ])?;
    for Snapshot { block, time, blocks, bytes, new_blocks, new_bytes, missing, .. } in
        snapshots.as_slice()
    {
        let time = time.map_or_else(|| "-".to_owned(), |time| time.to_string());
        row([
            &block.addr,
            &block.links.last,
            &block.links.next,
            &time,
            blocks,
            bytes,
            new_blocks,
            new_bytes,
            missing,
        ])?;
    }
    Ok(())
}
