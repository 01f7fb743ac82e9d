use std::io::{self, Write};

use anyhow::{Context, ensure};
use p9trace::{Address, BlockCounts, Root, Server, Store, SuperBlock, Tag, Totals, Visit, Walk};

use crate::input::{Input, choose_server};
use crate::run::Run;

/// Walk a snapshot or the dump tree, and list its files by id
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// The address of a super block [default: the last whose root is in the input].
    #[arg(long, value_name = "ADDR")]
    snapshot: Option<u32>,
    /// Walk the dump tree, which holds every snapshot up to that one.
    #[arg(long)]
    dump: bool,
    /// Start from any Dir block instead.
    #[arg(long, value_name = "ADDR", conflicts_with_all = ["snapshot", "dump"])]
    block: Option<u32>,
    /// Go only this many levels below the root.
    #[arg(long, value_name = "N")]
    depth: Option<usize>,
    /// Print only the totals.
    #[arg(long)]
    summary: bool,
    /// The server, for counting holes, where the data does not settle it.
    #[arg(long, value_enum)]
    server: Option<Server>,
    /// Print a JSON object a line, the last with the totals.
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, run: &Run, output: &mut impl Write) -> anyhow::Result<()> {
    let store = args.input.load(run)?;
    let (server, root) = (choose_server(args.server, store.evidence())?, args.root(&store)?);
    let totals = Walk::new(&store, server).max_depth(args.depth.unwrap_or(usize::MAX)).run(
        root,
        |visit| match args {
            Args { summary: true, .. } => Ok(()),
            Args { json: true, .. } => crate::write_json(output, &visit),
            _ => write_file(output, &visit),
        },
    )?;
    if args.json {
        crate::write_json(output, &serde_json::json!({ "totals": totals }))?;
    } else {
        write_totals(output, &totals)?;
    }
    output.flush()?;
    let (Root::Directory(block) | Root::Dump(block)) = root;
    if store.label(block).is_none() {
        run.warn(format!("warning: the tree's root, block {block}, lies outside the input; give the piece that has it"));
    }
    if server.is_none() && totals.files > 0 {
        run.warn(
            "holes are not counted, as the data does not settle the block size; give --server"
                .to_owned(),
        );
    }
    Ok(())
}

impl Args {
    fn root(&self, store: &Store) -> anyhow::Result<Root> {
        if let Some(block) = self.block.map(Address) {
            ensure!(
                matches!(store.label(block), Some((Tag::Dir, _))),
                "the input has no Dir block at {block}"
            );
            return Ok(Root::Directory(block));
        }
        let root_of =
            |block: &SuperBlock| if self.dump { block.links.roraddr } else { block.links.cwraddr };
        let mut supers = store.supers().iter().rev();
        let block = match self.snapshot.map(Address) {
            Some(addr) => supers.find(|it| it.addr == addr).with_context(|| {
                format!("the input has no super block at {addr}; `p9trace snapshots` lists them")
            })?,
            None => {
                let whole = supers.clone().find(|block| store.label(root_of(block)).is_some());
                whole
                    .or(supers.next())
                    .context("the input has no super block; --block starts from any Dir block")?
            }
        };
        Ok(if self.dump { Root::Dump(root_of(block)) } else { Root::Directory(root_of(block)) })
    }
}

fn write_file(
    output: &mut impl Write,
    Visit { ids, entry, blocks, .. }: &Visit<'_>,
) -> io::Result<()> {
    write!(
        output,
        "{} {:5} {:5} {:10} {} ",
        entry.mode, entry.uid, entry.gid, entry.size, entry.mtime
    )?;
    ids.iter().try_for_each(|id| write!(output, "/{id}"))?;
    oddities(blocks).try_for_each(|(count, what)| write!(output, " {what}={count}"))?;
    writeln!(output)
}

fn oddities(blocks: &BlockCounts) -> impl Iterator<Item = (u64, &'static str)> {
    let counts = [
        (blocks.holes, "holes"),
        (blocks.missing, "missing"),
        (blocks.mismatched, "mismatched"),
        (blocks.repeated, "repeated"),
    ];
    counts.into_iter().filter(|(count, _)| *count > 0)
}

fn write_totals(
    output: &mut impl Write,
    Totals { directories, files, bytes, blocks, unentered, .. }: &Totals,
) -> io::Result<()> {
    write!(
        output,
        "{directories} directories, {files} files, {bytes} bytes; blocks: {} data, {} indirect",
        blocks.data, blocks.indirect
    )?;
    oddities(blocks).try_for_each(|(count, what)| write!(output, ", {count} {what}"))?;
    if *unentered > 0 {
        write!(output, "; {unentered} directories not entered")?;
    }
    writeln!(output)
}
