//! [`Tree`], the output of `--format typed-json`, which keeps every type and every repeated name.

use std::collections::BTreeMap;

use inspect_core::reader::{Age, PropertyRef};
use serde::{Serialize, Serializer};

use super::context::Context;
use crate::selection::filtered::FilteredTree;
use crate::sources::snapshot::ProgramSnapshot;

/// One program's tree, with its context and warnings.
#[derive(Serialize)]
pub struct Tree<'b, 'a> {
    #[serde(flatten)]
    root: Node<'b, 'a>,
    #[serde(flatten)]
    context: Context,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    losses: BTreeMap<&'static str, u64>,
}

impl<'b, 'a> Tree<'b, 'a> {
    pub fn new(snapshot: &ProgramSnapshot, root: &'b FilteredTree<'a>) -> Self {
        let errors = snapshot.contents.warnings().iter().map(ToString::to_string).collect();
        Self {
            root: Node::new(root),
            context: Context::new(snapshot, root),
            errors,
            losses: snapshot.losses(),
        }
    }
}

#[derive(Serialize)]
struct Node<'b, 'a> {
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    age: Option<Age>,
    #[serde(skip_serializing_if = "Option::is_none")]
    omitted: Option<u64>,
    properties: &'b [PropertyRef<'a>],
    #[serde(serialize_with = "nodes")]
    children: &'b [FilteredTree<'a>],
}

impl<'b, 'a> Node<'b, 'a> {
    fn new(
        filtered @ FilteredTree { node, properties, children, .. }: &'b FilteredTree<'a>,
    ) -> Self {
        let omitted = Some(filtered.omitted()).filter(|&omitted| omitted > 0);
        Self { name: node.name(), age: node.age(), omitted, properties, children }
    }
}

fn nodes<S: Serializer>(
    filtered_trees: &[FilteredTree<'_>],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(filtered_trees.iter().map(Node::new))
}
