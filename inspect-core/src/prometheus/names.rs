//! Gives each metric a name that is valid and unique.
//!
//! A name follows from the path alone, unless several metrics want it. Then the one that spells it
//! most literally keeps it, and each other gets a suffix that follows from its own path and kind.
//! So no name depends on values, on keys, or on the order of blocks.

use hashbrown::HashMap;

use super::label_names::as_other_recorders_spell;
use super::samples::{Kind, MetricFamily, Origin, Part};
use crate::labels::sanitize;

/// Who has a name.
struct Owner {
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
    let mut claims: HashMap<String, Owner> = HashMap::with_capacity(families.len());
    for family in families.iter_mut() {
        let stem = stem(family);
        let marks =
            (0..).map(|attempt| format!("_x{:08x}", fingerprint(family).wrapping_add(attempt)));
        let mut candidates = std::iter::once(String::new())
            .chain(marks)
            .map(|mark| format!("{stem}{mark}{}", ending(family)));
        family.name = candidates.find(|name| claim(&mut claims, name, family)).unwrap_or_default();
    }
    families.sort_by(|a, b| a.name.cmp(&b.name));
}

fn claim(claims: &mut HashMap<String, Owner>, name: &str, family: &MetricFamily) -> bool {
    let type_name = family.kind.type_name();
    if let Some(claim) = claims.get_mut(name) {
        let may_join = claim.type_name == type_name
            && !claim.sources.is_empty()
            && !claim.sources.contains(&family.source);
        claim.sources.extend(may_join.then_some(family.source));
        return may_join;
    }
    if family.kind == Kind::Histogram {
        let parts = Part::OF_HISTOGRAM.map(|part| format!("{name}{}", part.suffix()));
        if parts.iter().any(|part| claims.contains_key(part)) {
            return false;
        }
        claims.extend(parts.map(|part| (part, Owner { type_name, sources: Vec::new() })));
    }
    claims.insert(name.to_owned(), Owner { type_name, sources: vec![family.source] });
    true
}

fn ending(family: &MetricFamily) -> &'static str {
    match family.kind {
        _ if family.origin == Origin::Bare => "",
        Kind::Counter => "_total",
        Kind::Info => "_info",
        Kind::Gauge | Kind::Histogram => "",
    }
}

fn stem(family: &MetricFamily) -> String {
    if let (Origin::Bare, [Some(name)]) = (family.origin, &family.path[..]) {
        return as_other_recorders_spell(name, &['_', ':']);
    }
    let joined =
        family.path.iter().flatten().map(|name| sanitize(name)).collect::<Vec<_>>().join("_");
    let stem = joined.strip_suffix(ending(family)).unwrap_or(&joined);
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
