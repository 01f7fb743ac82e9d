//! `inspect blocks`, which lists or draws the raw blocks of a file.

use std::io::Write;
use std::path::PathBuf;

use inspect_core::format::{Block, BlockType, Index, layout};

use crate::output::diagram;
use crate::sources::block_map::{BlockMap, is_value, type_name};
use crate::sources::find::NoMatch;
use crate::sources::read_args::ReadArgs;
use crate::terminal::console::{Console, Style};
use crate::terminal::escape::safe;

const SHOWN_CHARACTERS: usize = 40;

/// Print the raw blocks of a file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  inspect blocks myapp 0 --diagram")]
pub struct Args {
    /// Read this program, pid or file.
    source: PathBuf,
    /// Print only the block at this index, which is its byte offset divided by 16.
    index: Option<u32>,
    /// Draw the bits of each block.
    #[arg(short, long)]
    diagram: bool,
}

pub fn run(args: &Args, console: &mut Console) -> anyhow::Result<()> {
    let snapshot = ReadArgs::UNLINKED.read_one(&args.source, console)?;
    let map = BlockMap::new(&snapshot.contents)?;
    let wanted = args.index.map(Index::new);
    if let Some(index) = wanted.filter(|&index| map.get(index).is_none()) {
        let place = match map
            .blocks()
            .find(|block| index.offset() < block.index().offset() + block.bytes().len())
        {
            Some(block) => format!("inside block {}", block.index()),
            None => format!("past the end of the file, which has {} bytes", map.bytes.len()),
        };
        return Err(NoMatch(format!("no block starts at index {index}: that is {place}; leave out the index to list all blocks")).into());
    }
    if !args.diagram {
        console.paint(
            Style::Heading,
            format_args!("{:>8} {:>5}  {:16}  CONTENTS", "INDEX", "BYTES", "TYPE"),
        )?;
        writeln!(console)?;
    }
    for block in map.blocks().filter(|block| wanted.is_none_or(|index| index == block.index())) {
        let type_name = type_name(block.block_type());
        if args.diagram {
            writeln!(
                console,
                "Block {}: {type_name}\n\n{}",
                block.index(),
                diagram::of_block(&block)
            )?;
        } else {
            let (index, bytes) = (block.index(), block.bytes().len());
            let line = format!("{index:8} {bytes:5}  {type_name:16}  {}", contents(&map, &block));
            writeln!(console, "{}", safe(line.trim_end()))?;
        }
    }
    Ok(())
}

fn contents(map: &BlockMap<'_>, block: &Block<'_>) -> String {
    let quoted =
        |index| map.inline_text(index).map_or_else(|| "?".to_owned(), |text| shortened(&text));
    let get = |field| block.get(field);
    let word = get(layout::VALUE);
    let details = match block.block_type() {
        Some(BlockType::Free | BlockType::Reserved) => String::new(),
        Some(BlockType::Header) => {
            format!("version {}, generation {word}", get(block.layout().version))
        }
        Some(BlockType::Node | BlockType::Tombstone) => format!("{word} children"),
        Some(BlockType::Int) => word.cast_signed().to_string(),
        Some(BlockType::Uint) => word.to_string(),
        Some(BlockType::Double) => format!("{:?}", f64::from_bits(word)),
        Some(BlockType::Bool) => (word != 0).to_string(),
        Some(BlockType::Buffer) => {
            format!(
                "format {}, length {}, data at {}",
                get(layout::BUFFER_FORMAT),
                get(layout::BUFFER_LENGTH),
                get(layout::BUFFER_EXTENT)
            )
        }
        Some(BlockType::Array) => {
            format!(
                "{} slots of type {}, display {}",
                get(layout::ARRAY_COUNT),
                get(layout::ARRAY_TYPE),
                get(layout::ARRAY_DISPLAY)
            )
        }
        Some(BlockType::Link) => {
            format!(
                "to {}, disposition {}",
                quoted(block.reference(layout::LINK_CONTENT)),
                get(layout::LINK_DISPOSITION)
            )
        }
        Some(BlockType::Extent) => format!("next {}", get(block.layout().next_extent)),
        Some(BlockType::Name) => quoted(block.index()),
        Some(BlockType::StringReference) => {
            format!("{}, {} references", quoted(block.index()), get(layout::STRING_USES))
        }
        _ => format!("type {}", get(block.layout().block_type)),
    };
    if !is_value(block) {
        return details;
    }
    format!(
        "{} under {}: {details}",
        quoted(block.reference(block.layout().name)),
        get(block.layout().parent)
    )
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(SHOWN_CHARACTERS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
