//! [`fold`], which replaces each node of *parts* with one property that holds their total.
//!
//! A `Sharded` is written as a node with a part for each shard, and a `Summed` as a node with a
//! histogram and its sum. Those are ordinary values, so a reader that does not know about parts
//! still finds all the numbers.

use super::flat_tree::{CompactRange, Data, FlatTree, MemberId, NodeId, StringId};
use super::value::NumberType;
use crate::format::metadata;

/// The maximum nesting of parts, which a `Sharded<Summed<…>>` reaches.
const MAX_LEVELS: usize = 2;
/// The marker that replaces a total when the file had no space for one of its required parts.
const INCOMPLETE: &str = "<incomplete>";

/// The running total of one node's parts.
#[derive(Default)]
struct Total {
    /// The total so far. For histograms this is the first part, whose type and shape the others
    /// must match.
    value: Option<Data>,
    /// For histograms, the shape parameters followed by the total counts.
    words: Vec<u64>,
    sum: Option<Data>,
    is_inclusive: bool,
    /// Whether the value was found among the [base parts](metadata::BASE_PARTS). A shard with no
    /// space sends its updates to those, so the total is complete as long as they are present.
    has_base_value: bool,
    /// Whether a histogram's sum was found among the base parts.
    has_base_sum: bool,
    /// The marker, such as `<live elsewhere>`, that one of the parts shows. It replaces the total.
    marker: Option<StringId>,
}

/// Replaces each node of parts with its total, among the children of the nodes from id `first` on.
/// A node whose parts differ in type or shape is left as it is.
pub(super) fn fold(tree: &mut FlatTree, first: NodeId) {
    if !tree.annotations.iter().any(|annotations| annotations.is_part) {
        return;
    }
    for node in first..tree.nodes.len() as NodeId {
        let children = tree.list(tree.nodes[node as usize].children);
        let totals: Vec<_> = children.filter_map(|id| Some((id, Total::of(tree, id)?))).collect();
        if !totals.is_empty() {
            let members: Vec<_> = tree.members_in(node).collect();
            for (id, total) in totals {
                if let Some(data) = total.into_data(tree) {
                    tree.members[id as usize].data = data;
                }
            }
            tree.set_members(node, &members);
        }
    }
}

fn is_part(tree: &FlatTree, id: MemberId) -> bool {
    tree.annotations[tree.strings[tree.member(id).name as usize].annotations_id as usize].is_part
}

impl Total {
    /// Adds up the members of `node`, or returns `None` unless it is an outermost node of matching
    /// parts.
    fn of(tree: &FlatTree, node: MemberId) -> Option<Self> {
        if is_part(tree, node) {
            return None;
        }
        let mut total = Self::default();
        total.add_parts(tree, node, MAX_LEVELS, true)?;
        let has_parts = tree.members_in(tree.node(node)).next().is_some();
        has_parts.then_some(total)
    }

    fn add_parts(
        &mut self,
        tree: &FlatTree,
        node: MemberId,
        levels: usize,
        is_base: bool,
    ) -> Option<()> {
        for id in tree.members_in(tree.node(node)) {
            if !is_part(tree, id) {
                return None;
            }
            let part = tree.member(id);
            let name = tree.string(part.name);
            let is_base = is_base && metadata::BASE_PARTS.contains(&name);
            match part.data {
                Data::Node(_) if levels > 1 => self.add_parts(tree, id, levels - 1, is_base)?,
                Data::String(marker) => self.marker = Some(marker),
                number if name == metadata::SUM_PART => {
                    self.has_base_sum |= is_base;
                    add(&mut self.sum, number)?;
                }
                Data::Numbers { .. } => {
                    self.is_inclusive |= name == metadata::INCLUSIVE_COUNTS_PART;
                    self.has_base_value |= is_base;
                    self.add_histogram(tree, part.data)?;
                }
                number => {
                    self.has_base_value |= is_base;
                    add(&mut self.value, number)?;
                }
            }
        }
        Some(())
    }

    fn add_histogram(&mut self, tree: &FlatTree, part: Data) -> Option<()> {
        let Data::Numbers { number_type, parameters: parameters @ 1.., words, .. } = part else {
            return None;
        };
        let words = &tree.words[words.to_range()];
        let first_count = usize::from(parameters);
        match self.value {
            None => {
                self.value = Some(part);
                self.words = words.to_vec();
            }
            Some(Data::Numbers { number_type: other_type, parameters: others, .. })
                if (other_type, others, self.words.len())
                    == (number_type, parameters, words.len())
                    && self.words[..first_count] == words[..first_count] =>
            {
                for (total, &count) in self.words.iter_mut().zip(words).skip(first_count) {
                    *total = match number_type {
                        NumberType::Double => {
                            (f64::from_bits(*total) + f64::from_bits(count)).to_bits()
                        }
                        _ => total.wrapping_add(count),
                    };
                }
            }
            _ => return None,
        }
        Some(())
    }

    fn into_data(self, tree: &mut FlatTree) -> Option<Data> {
        if let Some(marker) = self.marker {
            return Some(Data::String(marker));
        }
        let is_whole = self.has_base_value && self.has_base_sum == self.sum.is_some();
        if !is_whole {
            return Some(Data::String(tree.add_string(INCOMPLETE)));
        }
        let Some(Data::Numbers { number_type, parameters, .. }) = self.value else {
            // Only a histogram can have a sum.
            return if self.sum.is_none() { self.value } else { None };
        };
        let sum = match (number_type, self.sum) {
            (_, None) => None,
            (NumberType::Int, Some(Data::Int(sum))) => Some(sum as u64),
            (NumberType::Uint, Some(Data::Uint(sum))) => Some(sum),
            (NumberType::Double, Some(Data::Double(sum))) => Some(sum.to_bits()),
            _ => return None,
        };
        let start = tree.words.len();
        tree.words.extend(self.words.into_iter().chain(sum));
        let words = CompactRange::new(start..tree.words.len());
        Some(Data::Numbers {
            number_type,
            parameters,
            has_sum: sum.is_some(),
            is_inclusive: self.is_inclusive,
            words,
        })
    }
}

/// Adds `part` to `total`. Returns `None` unless both are numbers of the same type.
fn add(total: &mut Option<Data>, part: Data) -> Option<()> {
    *total = Some(match (*total, part) {
        (None, Data::Int(_) | Data::Uint(_) | Data::Double(_)) => part,
        (Some(Data::Int(a)), Data::Int(b)) => Data::Int(a.wrapping_add(b)),
        (Some(Data::Uint(a)), Data::Uint(b)) => Data::Uint(a.wrapping_add(b)),
        (Some(Data::Double(a)), Data::Double(b)) => Data::Double(a + b),
        _ => return None,
    });
    Some(())
}
