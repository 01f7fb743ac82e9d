//! `inspect check`, which validates a file's blocks and reports what uses its space.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};
use std::path::PathBuf;

use inspect_core::format::{BlockType, Index, Order, layout};
use inspect_core::reader::selector::spell;

use crate::human::{count, size};
use crate::sources::block_map::{BlockMap, is_value, references, type_name};
use crate::sources::find::nothing_published;
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Status, Style};

const MAX_FAULTS: usize = 100;
/// Space is totalled for nodes down to this depth below the root.
const SUBTREE_DEPTH: usize = 2;
const LARGEST_SUBTREES: usize = 10;

/// Check a file against the format's rules, and show what uses its space
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect check myapp")]
pub struct Args {
    /// Check these programs, pids or files. The default is all programs.
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let mut files_seen = 0;
    ReadArgs::UNLINKED.for_each(&args.sources, console, |console, _, snapshot| {
        files_seen += 1;
        let Ok(snapshot) = snapshot else { return Ok(()) };
        let map = BlockMap::new(&snapshot.contents)?;
        let faults = bookkeeping_faults(&map);
        let verdict = match faults.len() + snapshot.contents.warnings().len() {
            0 => "sound".to_owned(),
            problems => count(problems, "problem"),
        };
        console.write_all(if files_seen > 1 { b"\n" } else { b"" })?;
        console.paint(Style::Heading, format_args!("{}: {verdict}", snapshot.title()))?;
        writeln!(console, "\nversion {}, {}", map.header.version, size(map.bytes.len() as u64))?;
        write_space_by_type(console, &map)?;
        write_space_by_subtree(console, &map)?;
        for fault in faults.iter().take(MAX_FAULTS) {
            console.report(
                Status::Incomplete,
                format_args!("{}: {fault}", snapshot.program.path().display()),
            );
        }
        Ok(())
    })?;
    if files_seen == 0 && args.sources.is_empty() {
        console.report(Status::NoMatch, nothing_published());
    }
    Ok(())
}

/// Finds faults that do not affect the tree, and that the reader therefore does not warn about.
fn bookkeeping_faults(map: &BlockMap<'_>) -> Vec<String> {
    let mut uses = vec![0_u64; map.bytes.len() / Order::MIN.bytes()];
    for block in map.blocks().filter(is_value) {
        for index in references(&block).into_iter().chain([block.reference(block.layout().parent)])
        {
            if let Some(count) = uses.get_mut(index.get() as usize) {
                *count += 1;
            }
        }
    }
    let mut faults = Vec::new();
    for block in map.blocks() {
        let mut fault = |text: String| faults.push(format!("block {}: {text}", block.index()));
        let actual = uses[block.index().get() as usize];
        let counter = match block.block_type() {
            Some(BlockType::Node | BlockType::Tombstone) => Some(layout::CHILD_COUNT),
            Some(BlockType::StringReference) => Some(layout::STRING_USES),
            _ => None,
        };
        if let Some(counter) =
            counter.filter(|&counter| block.get(counter) < actual.min(counter.max()))
        {
            fault(format!(
                "its reference count is {}, and {} refer to it",
                block.get(counter),
                count(actual as usize, "value")
            ));
        }
        if block.layout().reserved.is_some_and(|reserved| block.get(reserved) != 0) {
            fault("its reserved bits are set".to_owned());
        }
        if block.block_type() == Some(BlockType::StringReference) && map.header.version < 2 {
            fault(format!("version {} has no STRING_REFERENCE", map.header.version));
        }
    }
    faults
}

fn write_space_by_type(console: &mut Console, map: &BlockMap<'_>) -> io::Result<()> {
    let mut totals = BTreeMap::new();
    for block in map.blocks() {
        let (blocks, bytes) = totals.entry(block.block_type()).or_insert((0, 0));
        *blocks += 1;
        *bytes += block.bytes().len();
    }
    writeln!(console, "\n{:>10} {:>6} {:>8}  TYPE", "SPACE", "SHARE", "BLOCKS")?;
    for (block_type, (blocks, bytes)) in totals {
        writeln!(console, "{} {blocks:8}  {}", share(map, bytes), type_name(block_type))?;
    }
    Ok(())
}

/// Prints the largest subtrees. A string that several values share counts towards the first one
/// visited.
fn write_space_by_subtree(console: &mut Console, map: &BlockMap<'_>) -> io::Result<()> {
    let mut members: HashMap<Index, Vec<Index>> = HashMap::new();
    for block in map.blocks().filter(is_value) {
        members.entry(block.reference(block.layout().parent)).or_default().push(block.index());
    }
    let mut is_counted = vec![false; map.bytes.len() / Order::MIN.bytes()];
    let mut subtrees = vec![(vec!["root".into()], 0)];
    let mut pending: Vec<_> = members
        .remove(&Index::HEADER)
        .into_iter()
        .flatten()
        .map(|index| (index, 0, true))
        .collect();
    while let Some((index, mut subtree, is_member)) = pending.pop() {
        let Some(block) = map.get(index).filter(|block| is_value(block) == is_member) else {
            continue;
        };
        if std::mem::replace(&mut is_counted[index.get() as usize], true) {
            continue;
        }
        if block.block_type() == Some(BlockType::Node) && subtrees[subtree].0.len() <= SUBTREE_DEPTH
        {
            let name = map.inline_text(block.reference(block.layout().name)).unwrap_or_default();
            subtrees.push(([&subtrees[subtree].0[..], &[name]].concat(), 0));
            subtree = subtrees.len() - 1;
        }
        subtrees[subtree].1 += block.bytes().len();
        pending.extend(
            members.remove(&index).into_iter().flatten().map(|member| (member, subtree, true)),
        );
        pending.extend(references(&block).into_iter().map(|used| (used, subtree, false)));
    }
    subtrees.sort_by_key(|&(_, bytes)| Reverse(bytes));
    writeln!(console, "\n{:>10} {:>6}  LARGEST PARTS", "SPACE", "SHARE")?;
    for (path, bytes) in subtrees.iter().take(LARGEST_SUBTREES).filter(|(_, bytes)| *bytes > 0) {
        // The total of a node above `SUBTREE_DEPTH` covers only its own properties.
        let own_properties = if path.len() <= SUBTREE_DEPTH { ":*" } else { "" };
        writeln!(
            console,
            "{}  {}{own_properties}",
            share(map, *bytes),
            spell(None, &path[1..].iter().map(|name| &**name).collect::<Vec<_>>(), None)
        )?;
    }
    Ok(())
}

fn share(map: &BlockMap<'_>, bytes: usize) -> String {
    format!("{:>10} {:5.1}%", size(bytes as u64), 100.0 * bytes as f64 / map.bytes.len() as f64)
}
