//! Presents a collection as a table, with a row for each element and a [`Column`] for each field.

use super::rows::{Kind, Row};

/// The number of elements that are examined to choose the columns.
const SAMPLED_ELEMENTS: usize = 200;
const MAX_COLUMNS: usize = 64;
const MAX_LEVELS: usize = 3;

/// The path from an element to one of its values. It is empty if the element is itself a value.
pub type Column = Vec<String>;

/// Returns a node's child nodes, or its values if it has no child nodes.
pub fn elements(node: Row<'_>) -> impl Iterator<Item = Row<'_>> + Clone {
    let has_nodes = node.members().any(Row::is_node);
    node.members().filter(move |it| it.is_node() == has_nodes && it.kind() != Kind::Note)
}

/// Returns the columns that enough of the elements share. If there are none, the node is not a
/// table.
pub fn columns(node: Row<'_>) -> Vec<Column> {
    let sample = elements(node).take(SAMPLED_ELEMENTS);
    let mut counts = Vec::new();
    for element in sample.clone() {
        count_values(element, &mut Vec::new(), &mut counts);
    }
    let elements = sample.count();
    let common = counts
        .into_iter()
        .filter(|&(_, count)| count * 2 > elements || count > 1 && count * 10 >= elements);
    common.map(|it| it.0).take(MAX_COLUMNS).collect()
}

fn count_values(row: Row<'_>, path: &mut Column, counts: &mut Vec<(Column, usize)>) {
    match (row.kind(), counts.iter().position(|it| it.0 == *path)) {
        (Kind::Node, _) if path.len() < MAX_LEVELS => {
            for member in row.members().filter(|it| it.kind() != Kind::Event).take(MAX_COLUMNS) {
                path.push(member.name().to_owned());
                count_values(member, path, counts);
                path.pop();
            }
        }
        (Kind::Node | Kind::Note, _) => {}
        (_, Some(at)) => counts[at].1 += 1,
        (_, None) if counts.len() < 4 * MAX_COLUMNS => counts.push((path.clone(), 1)),
        (_, None) => {}
    }
}

pub fn cell<'o>(element: Row<'o>, column: &Column) -> Option<Row<'o>> {
    column.iter().try_fold(element, |row, name| row.members().find(|it| it.name() == name))
}

pub fn heading(column: &Column) -> String {
    if column.is_empty() { "value".to_owned() } else { column.join("/") }
}
