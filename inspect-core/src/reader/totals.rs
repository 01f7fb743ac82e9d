//! Turns each node of *parts* into one property, their total. That is how a `Sharded` or a `Summed`
//! is written, so that a reader which knows nothing of this still finds all the numbers.

use super::flat_tree::{CompactRange, Data, FlatTree, MemberId, NodeId, StringId};
use super::value::NumberType;
use crate::format::metadata;

/// The parts of a `Sharded<Summed<…>>` lie this deep.
const MAX_LEVELS: usize = 2;
/// Stands for a total of which some parts have found no room.
const INCOMPLETE: &str = "<incomplete>";

#[derive(Default)]
struct Total {
    /// Of the type and shape that all parts have.
    value: Option<Data>,
    /// For histograms: the parameters, and the counts so far.
    words: Vec<u64>,
    sum: Option<Data>,
    is_inclusive: bool,
    /// Whether those were among the parts that take what a shard with no room would have.
    has_base_value: bool,
    has_base_sum: bool,
    /// A part that shows a marker, such as `<live elsewhere>`, stands for the whole.
    marker: Option<StringId>,
}

/// Folds the nodes from `first` on. One whose parts do not fit together stays as it is.
pub(super) fn fold(tree: &mut FlatTree, first: NodeId) {
    if !tree.annotations.iter().any(|annotations_id| annotations_id.is_part) {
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

/// `None` unless both are numbers of one type.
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
