//! Typed JSON: the form of a tree that keeps every type and every repeated name.

use serde::ser::{Serialize, SerializeMap, Serializer};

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
        let mut map = serializer.serialize_map(Some(3))?;
        map.serialize_entry("name", self.name())?;
        map.serialize_entry("properties", &self.properties().collect::<Vec<_>>())?;
        map.serialize_entry("children", &self.children().collect::<Vec<_>>())?;
        map.end()
    }
}

impl Serialize for PropertyRef<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut map, value) = (serializer.serialize_map(Some(3))?, self.value());
        map.serialize_entry("name", self.name())?;
        map.serialize_entry("type", value.type_name())?;
        map.serialize_entry("value", &value)?;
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
            Self::StringArray(texts) => texts.serialize(serializer),
            Self::Histogram(histogram) => {
                let mut map = serializer
                    .serialize_map(Some(4 + usize::from(histogram.multiplier().is_some())))?;
                map.serialize_entry("number", histogram.counts().number_type().name())?;
                map.serialize_entry("floor", &histogram.floor())?;
                map.serialize_entry("step", &histogram.step())?;
                if let Some(multiplier) = histogram.multiplier() {
                    map.serialize_entry("step_multiplier", &multiplier)?;
                }
                map.serialize_entry("counts", &Self::Array(histogram.counts()))?;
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
