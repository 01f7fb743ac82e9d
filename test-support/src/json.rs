//! Comparing trees as typed JSON.

use std::path::Path;
use std::process::Command;

use serde::Deserialize;
use serde_json::Value;

/// Parses JSON of any depth.
#[track_caller]
pub fn parse_json(bytes: &[u8]) -> Value {
    let mut deserializer = serde_json::Deserializer::from_slice(bytes);
    deserializer.disable_recursion_limit();
    let value = Value::deserialize(&mut deserializer).unwrap();
    deserializer.end().unwrap();
    value
}

/// A typed JSON tree as sorted lines, one for each node and property, which keep `-0.0` apart
/// from `0.0` and `1` from `1.0`.
pub fn canonical(node: &Value) -> Vec<String> {
    let members = |key: &str| node[key].as_array().unwrap().iter();
    let mut groups: Vec<Vec<String>> = members("children").map(canonical).collect();
    groups.extend(members("properties").map(|property| vec![property.to_string()]));
    groups.sort();
    std::iter::once(node["name"].to_string())
        .chain(groups.into_iter().flatten().map(|line| format!(" {line}")))
        .collect()
}

/// The tree that the independent decoder finds in a file, which must pass its checks.
#[track_caller]
pub fn decode(path: &Path) -> Value {
    let decoder = crate::shared("tools/decode-inspect");
    parse_json(crate::output(Command::new("python3").arg(decoder).arg(path)).as_bytes())
}
