//! Bitfield diagrams, drawn from the layout table. One character is one bit.

use inspect_core::format::layout::{self, Bits};
use inspect_core::format::{Block, BlockType, WORD_BYTES};

const WORD_BITS: u32 = u64::BITS;

/// Draws a block's fields, and lists their values underneath.
pub fn of_block(block: &Block<'_>) -> String {
    let block_type = block.block_type();
    let mut fields = block_type.unwrap_or(BlockType::Reserved).fields(block.layout());
    fields.retain(|field| field.word() < block.bytes().len() / WORD_BYTES);
    let value = |field: Bits| {
        let bits = block.get(field);
        match (field, block_type) {
            (_, Some(block_type)) if field == block.layout().block_type => {
                format!("{bits} ({block_type})")
            }
            (layout::ORDER, _) => format!("{bits} ({} bytes)", block.order().bytes()),
            (layout::VALUE, Some(BlockType::Int)) => bits.cast_signed().to_string(),
            (layout::VALUE, Some(BlockType::Double)) => format!("{:?}", f64::from_bits(bits)),
            (layout::MAGIC | layout::DATA | layout::STRING_DATA, _) => {
                format!("\"{}\"", bits.to_le_bytes()[..field.width() as usize / 8].escape_ascii())
            }
            _ => bits.to_string(),
        }
    };
    let legend = |&field: &Bits| match initial(field) {
        Some(initial) => format!("{initial} = {} = {}\n", field.label(), value(field)),
        None => format!("{} = {}\n", field.label(), value(field)),
    };
    format!("{}\n{}", grid(&fields), fields.iter().map(legend).collect::<String>())
}

/// Returns a label's first letter if the whole label does not fit in its field.
fn initial(field: Bits) -> Option<&'static str> {
    (field.label().len() as u32 + 2 > field.width()).then(|| &field.label()[..1])
}

fn grid(fields: &[Bits]) -> String {
    let rule = "-".repeat(WORD_BITS as usize - 1);
    let ruler = |digit: fn(u32) -> String| (0..WORD_BITS).step_by(2).map(digit).collect::<String>();
    let tens = ruler(|bit| if bit < 10 { "  ".to_owned() } else { format!("|{}", bit / 10) });
    let mut lines = vec![
        format!(".{rule}."),
        format!("|{}|", &tens[1..]),
        ruler(|bit| format!("|{}", bit % 10)) + "|",
    ];
    for word in fields.chunk_by(|a, b| a.word() == b.word()) {
        let mut cells = Vec::new();
        let mut next = 0;
        for &field in word {
            if field.low() > next {
                cells.push(("", field.low() - next));
            }
            cells.push((initial(field).unwrap_or(field.label()), field.width()));
            next = field.low() + field.width();
        }
        if next < WORD_BITS {
            cells.push(("", WORD_BITS - next));
        }
        let row = |separator, cell: fn(&str, usize) -> String| {
            format!(
                "|{}|",
                cells
                    .iter()
                    .map(|&(label, bits)| cell(label, bits as usize - 1))
                    .collect::<Vec<_>>()
                    .join(separator)
            )
        };
        lines.push(row("+", |_, width| "-".repeat(width)));
        lines.push(row("|", |label, width| format!("{:width$}", format!(" {label}"))));
    }
    lines.push(format!("'{rule}'\n"));
    lines.join("\n")
}

#[cfg(test)]
mod tests {
    use inspect_core::format::layout::Layout;

    use super::*;

    fn all_types() -> impl Iterator<Item = BlockType> {
        (0..).map_while(BlockType::from_code)
    }

    /// Draws the diagram for the block types in a marker such as `<!-- diagram 2 NODE TOMBSTONE
    /// -->`.
    fn of_types(marker: &str) -> String {
        let layout = if marker.starts_with('0') { &Layout::VERSION_0 } else { &Layout::VERSION_1 };
        let types: Vec<_> =
            all_types().filter(|it| marker.split(' ').any(|name| name == it.to_string())).collect();
        let fields = types[0].fields(layout);
        let legend: String = fields
            .iter()
            .filter_map(|&field| Some(format!("{} = {}\n", initial(field)?, field.label())))
            .collect();
        let codes = types.iter().map(|&it| it.code().to_string()).collect::<Vec<_>>().join(",");
        format!(
            "{}\n{legend}Type = {}\n",
            grid(&fields),
            if types.len() > 1 { format!("{{{codes}}}") } else { codes }
        )
    }

    /// Run with `UPDATE_DOCS=1` to redraw the diagrams.
    #[test]
    fn the_diagrams_in_the_docs_are_current() {
        let path = test_support::workspace().join("docs/format.md");
        let text = std::fs::read_to_string(&path).unwrap();
        let mut sections = text.split("<!-- diagram ");
        let mut redrawn = sections.next().unwrap().to_owned();
        for section in sections {
            let (marker, rest) = section.split_once(" -->\n```text\n").unwrap();
            redrawn += &format!(
                "<!-- diagram {marker} -->\n```text\n{}```{}",
                of_types(marker),
                rest.split_once("```").unwrap().1
            );
        }
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(&path, &redrawn).unwrap();
        }
        assert!(text == redrawn, "docs/format.md is out of date; run this test with UPDATE_DOCS=1");
        let markers: Vec<_> = text
            .lines()
            .filter(|line| line.starts_with("<!-- diagram 2"))
            .flat_map(|line| line.split(' '))
            .collect();
        assert!(all_types().all(|it| markers.contains(&it.to_string().as_str())));
    }

    #[test]
    #[ignore = "needs ../shared"]
    fn the_node_diagram_has_the_grid_of_the_specification() {
        let specification =
            std::fs::read_to_string(test_support::shared("spec/bitfield-diagrams.txt")).unwrap();
        let drawn = grid(&BlockType::Node.fields(&Layout::VERSION_1));
        assert!(drawn.lines().count() == 8 && specification.contains(&drawn), "{drawn}");
    }
}
