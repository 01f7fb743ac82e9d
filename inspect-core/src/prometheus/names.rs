//! Gives each metric a name that is valid and unique.
//!
//! A name follows from the path alone, unless several metrics want it. Then the one that spells it
//! most literally keeps it, and each other gets a suffix that follows from its own path and kind.
//! So no name depends on values, on keys, or on the order of blocks.

use hashbrown::HashMap;

use super::label_names::sanitize_like_other_recorders;
use super::samples::{MetricFamily, MetricKind, NameOrigin, SampleKind};
use crate::labels::sanitize;

/// Who has a name.
struct NameOwner {
    type_name: &'static str,
    /// The snapshots with a metric of that name. Others may join, as their labels differ. A name
    /// that cannot be joined, such as a histogram's `_count`, has none.
    sources: Vec<Option<usize>>,
}

/// Names the families, and sorts them by name.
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
    match family.kind {
        _ if family.origin == NameOrigin::Bare => "",
        MetricKind::Counter => "_total",
        MetricKind::Info => "_info",
        MetricKind::Gauge | MetricKind::Histogram => "",
    }
}

fn stem(family: &MetricFamily) -> String {
    if let (NameOrigin::Bare, [Some(name)]) = (family.origin, &family.path[..]) {
        return sanitize_like_other_recorders(name, &['_', ':']);
    }
    let joined =
        family.path.iter().flatten().map(|name| sanitize(name)).collect::<Vec<_>>().join("_");
    let stem = joined.strip_suffix(type_suffix(family)).unwrap_or(&joined);
    // A name may not start with a digit, and one that starts with `__` is Prometheus's own.
    if stem.starts_with(|c: char| c.is_ascii_alphabetic()) {
        stem.to_owned()
    } else {
        format!("x{stem}")
    }
}

/// FNV-1a, which unlike the standard library's hash will never change.
fn fingerprint(family: &MetricFamily) -> u32 {
    const OFFSET_BASIS: u32 = 0x811c_9dc5;
    const PRIME: u32 = 0x0100_0193;
    // Neither byte occurs in UTF-8.
    let segments = family.path.iter().flat_map(|name| {
        name.as_ref().map_or(&[0xfe][..], |name| name.as_bytes()).iter().chain(&[0xff])
    });
    let bytes = segments.chain(family.kind.type_name().as_bytes());
    bytes.fold(OFFSET_BASIS, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(PRIME))
}
