//! [`ArrangeArgs`], which applies `--sort`, `--limit` and `--depth` to a [`FilteredTree`].

use std::cmp::Ordering;
use std::str::FromStr;

use inspect_core::reader::Value;

use super::compared::ComparedValue;
use super::filtered::FilteredTree;
use super::measure::Measure;
use crate::human::natural_order;

/// The field name that sorts a collection of plain values by the values themselves.
const OWN_VALUE: &str = "value";

/// The options that sort and shorten a tree.
#[derive(Clone, clap::Args)]
pub struct ArrangeArgs {
    /// Sort the elements of each collection by FIELD, rate(FIELD) or p99(FIELD), greatest first.
    /// Use `value` as the field if the elements are plain values.
    #[arg(long, value_name = "FIELD")]
    pub sort: Option<SortKey>,
    /// Sort with the least first.
    #[arg(long, requires = "sort")]
    reverse: bool,
    /// Show only the first N elements of each collection, and the last N events of each log.
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Show only N levels below each selected node.
    #[arg(long, value_name = "N")]
    depth: Option<usize>,
}

/// The argument of `--sort`: a field's path within each element, and what to measure of it.
#[derive(Clone)]
pub struct SortKey {
    pub measure: Measure,
    pub path: String,
}

impl FromStr for SortKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Measure::parse(text.trim()).map(|(measure, path)| Self { measure, path: path.to_owned() })
    }
}

/// An element's sort value. Numbers come first, then strings, and then elements with neither.
#[derive(Default)]
struct Rank<'a>(Option<f64>, Option<&'a str>);

impl SortKey {
    fn rank<'a>(&self, compared: ComparedValue<'a>) -> Rank<'a> {
        let number = match (self.measure, compared.property.value()) {
            (Measure::Value, Value::Bool(value)) => Some(value.into()),
            (Measure::Value, Value::Histogram(_)) => compared.chart().map(|it| it.total()),
            _ => compared.measure(self.measure).map(|it| it.number.to_f64()),
        };
        Rank(number.filter(|it| !it.is_nan()), compared.property.value().as_str())
    }

    fn field<'a>(&self, element: &FilteredTree<'a>) -> Option<ComparedValue<'a>> {
        let mut names = self.path.split(['/', ':']);
        let last = names.next_back()?;
        let node = names
            .try_fold(element, |it, name| it.children.iter().find(|it| it.node.name() == name))?;
        node.properties.iter().find(|it| it.name() == last).map(|&it| node.compared(it))
    }
}

impl ArrangeArgs {
    pub fn is_given(&self) -> bool {
        self.sort.is_some() || self.limit.is_some() || self.depth.is_some()
    }

    /// Sorts and shortens `filtered`. Returns `None` if nothing was sorted, and otherwise the
    /// number of elements that the program left out of the sorted collections.
    pub fn apply(&self, filtered: &mut FilteredTree<'_>) -> Option<u64> {
        if !self.is_given() {
            return None;
        }
        self.arrange(filtered, self.depth.unwrap_or(usize::MAX))
    }

    fn arrange(&self, filtered: &mut FilteredTree<'_>, depth: usize) -> Option<u64> {
        let before = filtered.properties.len() + filtered.children.len();
        let (mut has_sorted_values, mut has_sorted_nodes) = (false, false);
        if let Some(key) = &self.sort {
            has_sorted_values =
                key.path == OWN_VALUE && filtered.properties.iter().any(|it| it.is_key());
            // Another library's file does not mark collections, so children that all have the field
            // count as one.
            let are_alike = filtered.children.len() > 1
                && filtered.children.iter().all(|it| key.field(it).is_some());
            has_sorted_nodes = are_alike
                || filtered.children.iter().any(|it| it.node.is_key() && key.field(it).is_some());
            if has_sorted_values {
                let properties = std::mem::take(&mut filtered.properties);
                filtered.properties =
                    self.sorted(properties, |&it| key.rank(filtered.compared(it)));
            }
            if has_sorted_nodes {
                let children = std::mem::take(&mut filtered.children);
                filtered.children = self.sorted(children, |it| {
                    key.field(it).map(|it| key.rank(it)).unwrap_or_default()
                });
            }
        }
        if let Some(limit) = self.limit {
            if filtered.properties.iter().all(|it| it.is_key()) {
                filtered.properties.truncate(limit);
            }
            if has_sorted_nodes || filtered.children.iter().all(|it| it.node.is_key()) {
                let is_log = !has_sorted_nodes && filtered.node.is_log();
                if is_log {
                    filtered.children.drain(..filtered.children.len().saturating_sub(limit));
                }
                filtered.children.truncate(limit);
            }
        }
        if filtered.is_whole && depth == 0 {
            filtered.properties.clear();
            filtered.children.clear();
        }
        filtered.hidden = (before - filtered.properties.len() - filtered.children.len()) as u32;
        let below = depth.saturating_sub(filtered.is_whole.into());
        let own = (has_sorted_values || has_sorted_nodes).then(|| filtered.node.omitted());
        let children = filtered.children.iter_mut().filter(|it| !it.is_event());
        children.filter_map(|it| self.arrange(it, below)).chain(own).reduce(u64::saturating_add)
    }

    fn sorted<'a, T>(&self, items: Vec<T>, rank: impl Fn(&T) -> Rank<'a>) -> Vec<T> {
        let directed = |order: Ordering| if self.reverse { order } else { order.reverse() };
        let mut ranked: Vec<_> = items.into_iter().map(|item| (rank(&item), item)).collect();
        ranked.sort_by(|(a, _), (b, _)| match (a, b) {
            (Rank(Some(a), _), Rank(Some(b), _)) => directed(a.total_cmp(b)),
            (Rank(None, Some(a)), Rank(None, Some(b))) => directed(natural_order(b, a)),
            _ => (a.0.is_none(), a.1.is_none()).cmp(&(b.0.is_none(), b.1.is_none())),
        });
        ranked.into_iter().map(|it| it.1).collect()
    }
}
