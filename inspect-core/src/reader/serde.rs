//! `Serialize` for [`Snapshot`] and its contents, in the data model of *typed JSON*.
//!
//! Typed JSON lists a node's members in arrays and states each value's type. So it keeps the types
//! and the duplicate names that a plain JSON object would lose.

use std::time::UNIX_EPOCH;

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::age::Age;
use super::refs::{NodeRef, PropertyRef};
use super::snapshot::Snapshot;
use super::value::{Numeric, Value};

impl Serialize for Snapshot {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.root().serialize(serializer)
    }
}

impl Serialize for NodeRef<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer
            .serialize_map(Some(3 + count_optional_entries(self.age(), self.omitted())))?;
        map.serialize_entry("name", self.name())?;
        add_optional_entries(&mut map, self.age(), self.omitted())?;
        map.serialize_entry("properties", &self.properties().collect::<Vec<_>>())?;
        map.serialize_entry("children", &self.children().collect::<Vec<_>>())?;
        map.end()
    }
}

impl Serialize for PropertyRef<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let len = 3 + count_optional_entries(self.age(), self.omitted());
        let mut map = serializer.serialize_map(Some(len))?;
        let value = self.value();
        map.serialize_entry("name", self.name())?;
        map.serialize_entry("type", value.type_name())?;
        map.serialize_entry("value", &value)?;
        add_optional_entries(&mut map, self.age(), self.omitted())?;
        map.end()
    }
}

fn count_optional_entries(age: Option<Age>, omitted: u64) -> usize {
    usize::from(age.is_some()) + usize::from(omitted > 0)
}

fn add_optional_entries<M: SerializeMap>(
    map: &mut M,
    age: Option<Age>,
    omitted: u64,
) -> Result<(), M::Error> {
    if let Some(age) = age {
        map.serialize_entry("age", &age)?;
    }
    if omitted > 0 {
        map.serialize_entry("omitted", &omitted)?;
    }
    Ok(())
}

/// Serializes an age without its `elapsed` time, so that an unchanged file always gives the same
/// output.
impl Serialize for Age {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let len = 1 + usize::from(self.locked_for.is_some()) + usize::from(self.is_editing);
        let mut map = serializer.serialize_map(Some(len))?;
        let as_of = self.as_of.duration_since(UNIX_EPOCH).unwrap_or_default();
        map.serialize_entry("as_of_unix_seconds", &as_of.as_secs_f64())?;
        if let Some(time) = self.locked_for {
            map.serialize_entry("locked_seconds", &time.as_secs_f64())?;
        }
        if self.is_editing {
            map.serialize_entry("editing", &true)?;
        }
        map.end()
    }
}

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Int(value) => value.serialize(serializer),
            Self::Uint(value) => value.serialize(serializer),
            Self::Double(value) => Numeric::Double(*value).serialize(serializer),
            Self::Bool(value) => value.serialize(serializer),
            Self::String(text) => text.serialize(serializer),
            Self::Bytes(_) => serializer.collect_str(self),
            Self::Array(numbers) => serializer.collect_seq(numbers.iter()),
            Self::StringArray(strings) => strings.serialize(serializer),
            Self::Histogram(histogram) => {
                let optional = [histogram.multiplier(), histogram.sum()];
                let is_inclusive = histogram.includes_upper_edges();
                let len = 4 + optional.iter().flatten().count() + usize::from(is_inclusive);
                let mut map = serializer.serialize_map(Some(len))?;
                map.serialize_entry("number", histogram.counts().number_type().name())?;
                map.serialize_entry("floor", &histogram.floor())?;
                map.serialize_entry("step", &histogram.step())?;
                if let Some(multiplier) = histogram.multiplier() {
                    map.serialize_entry("step_multiplier", &multiplier)?;
                }
                map.serialize_entry("counts", &Self::Array(histogram.counts()))?;
                if let Some(sum) = histogram.sum() {
                    map.serialize_entry("sum", &sum)?;
                }
                if is_inclusive {
                    map.serialize_entry("includes_upper_edges", &true)?;
                }
                map.end()
            }
            Self::Link(link) => {
                let disposition = if link.is_inline { "inline" } else { "child" };
                let error = link.error.map(|error| ("error", error));
                let entries: Vec<_> = [("content", link.content), ("disposition", disposition)]
                    .into_iter()
                    .chain(error)
                    .collect();
                serializer.collect_map(entries)
            }
        }
    }
}

impl Serialize for Numeric {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Integer(value) => match (u64::try_from(value), i64::try_from(value)) {
                (Ok(value), _) => serializer.serialize_u64(value),
                (_, Ok(value)) => serializer.serialize_i64(value),
                _ => serializer.serialize_i128(value),
            },
            Self::Double(value) if value.is_finite() => serializer.serialize_f64(value),
            Self::Double(_) => serializer.collect_str(self),
        }
    }
}
