use std::io::{self, Write};

use p9trace::{Savings, Server, Stats, Tag};
use serde::Serialize;

use crate::input::{Input, choose_server};
use crate::run::Run;

/// Count blocks and sizes, and work out what a Venti-style store would save
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// The server, for its block size, where the data does not settle that.
    #[arg(long, value_enum)]
    server: Option<Server>,
    /// Print JSON.
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    skipped_bytes: u64,
    #[serde(flatten)]
    stats: Stats,
    server: Option<Server>,
    block_size: Option<u32>,
    savings: Savings,
}

pub fn run(args: &Args, run: &Run, output: &mut impl Write) -> anyhow::Result<()> {
    let mut stats = Stats::default();
    let skipped_bytes = args.input.read(run, true, |traced| {
        stats.add(&traced);
        Ok(())
    })?;
    let server = choose_server(args.server, stats.evidence)?;
    let report = Report {
        skipped_bytes,
        server,
        block_size: server.map(Server::block_bytes),
        savings: stats.savings(server),
        stats,
    };
    Ok(if args.json { crate::write_json(output, &report) } else { write_text(output, &report) }?)
}

fn write_text(
    output: &mut impl Write,
    Report { stats, server, savings, .. }: &Report,
) -> io::Result<()> {
    write!(output, "{} records, {} of them compressed", stats.records, stats.compressed_records)?;
    match stats.first_addr.zip(stats.last_addr) {
        Some((first, last)) => writeln!(output, ", from block {first} to {last}")?,
        None => writeln!(output)?,
    }
    Tag::ALL
        .iter()
        .zip(stats.tags)
        .try_for_each(|(tag, count)| writeln!(output, "  {tag:6}{count:12}"))?;
    writeln!(
        output,
        "{} directory entries, {} pointers in indirect blocks",
        stats.dir_entries, stats.pointers
    )?;
    match server {
        Some(server) => {
            writeln!(output, "B = {} bytes a block ({})", server.block_bytes(), server.name())?
        }
        None => writeln!(
            output,
            "The data does not settle the block size B: give --server bootes or --server emelie."
        )?,
    }

    writeln!(output, "\n{:10}{:>14}{:>18}{:>18}{:>18}", "", "blocks", "zsize", "wsize", "dsize")?;
    let rows = [
        ("not Null", stats.used_blocks(), stats.sizes, ["N = ", "", "", ""]),
        ("unique", stats.unique_blocks, stats.unique_sizes, ["U = ", "Z = ", "W = ", "D = "]),
    ];
    for (label, blocks, sizes, symbols) in rows {
        let numbers = [blocks, sizes.zsize, sizes.wsize, sizes.dsize];
        let [blocks, zsize, wsize, dsize] =
            std::array::from_fn(|column| format!("{}{}", symbols[column], numbers[column]));
        writeln!(output, "{label:10}{blocks:>14}{zsize:>18}{wsize:>18}{dsize:>18}")?;
    }

    writeln!(output, "\nA Venti-style store would save")?;
    let steps = [
        (savings.duplicates, "by removing duplicates", "1 - U/N"),
        (savings.fragments, "of the rest by removing fragments", "1 - Z/(U*B)"),
        (savings.compression, "of the rest by compressing", "1 - W/Z"),
        (savings.total, "in all", "1 - W/(N*B)"),
        (savings.total_with_deflate, "in all, with deflate", "1 - D/(N*B)"),
    ];
    steps.into_iter().try_for_each(|(fraction, step, formula)| {
        let percent =
            fraction.map_or_else(|| "?".to_owned(), |fraction| format!("{:.1}%", 100.0 * fraction));
        writeln!(output, "{percent:>8} {step:35}{formula}")
    })
}
