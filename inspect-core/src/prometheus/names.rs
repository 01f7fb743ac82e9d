//! [`assign`], which gives each metric a valid and unique name.
//!
//! A name is derived from the metric's path. If several metrics want the same name, they are ranked
//! by their [`NameOrigin`], their [`MetricKind`], and then by whose path needed no sanitising. The
//! first keeps the name, and each of the others gets a suffix that is a hash of its own path and
//! kind. So no name depends on values, on keys or on the order of blocks.

use hashbrown::HashMap;

use super::label_names::sanitize_like_other_recorders;
use super::samples::{MetricFamily, MetricKind, NameOrigin, SampleKind};
use crate::labels::sanitize;

/// The metric that has reserved a name.
struct NameOwner {
    type_name: &'static str,
    /// The snapshots that have a metric of this name. Another snapshot may share the name, because
    /// its labels differ. The list is empty for a name that cannot be shared, such as a histogram's
    /// `_count`.
    sources: Vec<Option<usize>>,
}

/// Names the families, and sorts them by name. `sources` has the labels of each snapshot's process.
pub(super) fn assign(families: &mut [MetricFamily], sources: &[Option<String>]) {
    families.sort_by_cached_key(|family| {
        let is_altered = family.path.iter().flatten().any(|name| sanitize(name) != *name);
        (
            family.origin,
            family.kind,
            is_altered,
            family.path.len(),
            fingerprint(family),
            family.source.map(|at| &sources[at]),
        )
    });
    let mut owners: HashMap<String, NameOwner> = HashMap::with_capacity(families.len());
    for family in families.iter_mut() {
        let stem = stem(family);
        let hash_suffixes =
            (0..).map(|attempt| format!("_x{:08x}", fingerprint(family).wrapping_add(attempt)));
        let mut candidates = std::iter::once(String::new())
            .chain(hash_suffixes)
            .map(|hash_suffix| format!("{stem}{hash_suffix}{}", type_suffix(family)));
        family.name =
            candidates.find(|name| try_reserve(&mut owners, name, family)).unwrap_or_default();
    }
    families.sort_by(|a, b| a.name.cmp(&b.name));
}

/// Reserves `name` for `family`, along with a histogram's derived names. Returns `false` on a
/// collision.
fn try_reserve(owners: &mut HashMap<String, NameOwner>, name: &str, family: &MetricFamily) -> bool {
    let type_name = family.kind.type_name();
    if let Some(owner) = owners.get_mut(name) {
        let may_join = owner.type_name == type_name
            && !owner.sources.is_empty()
            && !owner.sources.contains(&family.source);
        if may_join {
            owner.sources.push(family.source);
        }
        return may_join;
    }
    if family.kind == MetricKind::Histogram {
        let series_names =
            SampleKind::OF_HISTOGRAM.map(|sample_kind| format!("{name}{}", sample_kind.suffix()));
        if series_names.iter().any(|name| owners.contains_key(name)) {
            return false;
        }
        owners
            .extend(series_names.map(|name| (name, NameOwner { type_name, sources: Vec::new() })));
    }
    owners.insert(name.to_owned(), NameOwner { type_name, sources: vec![family.source] });
    true
}

fn type_suffix(family: &MetricFamily) -> &'static str {
    if family.origin == NameOrigin::Bare {
        return "";
    }
    match family.kind {
        MetricKind::Counter => "_total",
        MetricKind::Info => "_info",
        MetricKind::Gauge | MetricKind::Histogram => "",
    }
}

/// Returns the family's name without any suffix for its type or for a collision.
fn stem(family: &MetricFamily) -> String {
    if let (NameOrigin::Bare, [Some(name)]) = (family.origin, &family.path[..]) {
        return sanitize_like_other_recorders(name, &['_', ':']);
    }
    let joined =
        family.path.iter().flatten().map(|name| sanitize(name)).collect::<Vec<_>>().join("_");
    let stem = joined.strip_suffix(type_suffix(family)).unwrap_or(&joined);
    // A name may not start with a digit, and Prometheus reserves the names that start with `__`.
    if stem.starts_with(|c: char| c.is_ascii_alphabetic()) {
        stem.to_owned()
    } else {
        format!("x{stem}")
    }
}

/// Hashes a family's path and type with FNV-1a. The hash appears in metric names, so it must never
/// change, which the standard library's hasher does not promise.
fn fingerprint(family: &MetricFamily) -> u32 {
    const OFFSET_BASIS: u32 = 0x811c_9dc5;
    const PRIME: u32 = 0x0100_0193;
    // 0xfe stands for a key, and 0xff ends a name. Neither byte occurs in UTF-8.
    let segments = family.path.iter().flat_map(|name| {
        name.as_ref().map_or(&[0xfe][..], |name| name.as_bytes()).iter().chain(&[0xff])
    });
    let bytes = segments.chain(family.kind.type_name().as_bytes());
    bytes.fold(OFFSET_BASIS, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(PRIME))
}
