//! Typed JSON, which loses nothing.

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::selection::excerpt::Excerpt;

pub struct Typed<'b, 'a>(pub &'b Excerpt<'a>);

impl Serialize for Typed<'_, '_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", self.0.node.name())?;
        if let Some(age) = self.0.node.age() {
            map.serialize_entry("age", &age)?;
        }
        if self.0.node.omitted() > 0 {
            map.serialize_entry("omitted", &self.0.node.omitted())?;
        }
        map.serialize_entry("properties", &self.0.properties)?;
        map.serialize_entry("children", &self.0.children.iter().map(Typed).collect::<Vec<_>>())?;
        map.end()
    }
}
