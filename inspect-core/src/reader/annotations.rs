//! Reads the annotations under `.inspect/fields` into [`FieldAnnotations`].
//!
//! In the file, a value refers to a separate block that holds its name, and all instances of one
//! field share that block. An annotation, such as a help text or a unit, uses the same block as its
//! own name, and so describes them all. It is therefore stored with the name's string, and not with
//! each value.

use super::flat_tree::{Data, FieldAnnotations, FlatTree, Member, MemberId};
use crate::format::metadata::{self, Annotation, ValueKind};

/// Tools repeat an annotation for every value that it describes, so this limit and the next three
/// stop a small file from producing huge output.
const MAX_HELP_BYTES: usize = 2048;
const MAX_UNIT_BYTES: usize = 64;
const MAX_VARIANTS: usize = 64;
const MAX_VARIANTS_BYTES: usize = 4096;

/// Detaches the `.inspect` node from `root` and returns it, after linking each of its annotations
/// to the name that it describes.
pub(super) fn extract(tree: &mut FlatTree, root: MemberId) -> Option<MemberId> {
    let node = tree.child(root, metadata::NODE)?;
    tree.remove_child(tree.node(root), node);

    for (annotation, name) in Annotation::ALL {
        let Some(list) =
            tree.child(node, metadata::FIELDS).and_then(|fields| tree.child(fields, name))
        else {
            continue;
        };
        for Member { name, data, .. } in
            tree.members_in(tree.node(list)).map(|id| *tree.member(id)).collect::<Vec<_>>()
        {
            let data = match (annotation, data) {
                (Annotation::Help, Data::String(help)) => {
                    Data::String(tree.shorten(help, MAX_HELP_BYTES))
                }
                (Annotation::Unit, Data::String(unit)) => {
                    Data::String(tree.shorten(unit, MAX_UNIT_BYTES))
                }
                (Annotation::Variants, Data::String(list))
                    if tree.string(list).len() > MAX_VARIANTS_BYTES
                        || tree.string(list).split('\n').count() > MAX_VARIANTS =>
                {
                    continue;
                }
                _ => data,
            };
            let record = &mut tree.strings[name as usize];
            if record.annotations_id == 0 {
                record.annotations_id = tree.annotations.len() as u32;
                tree.annotations.push(FieldAnnotations::default());
            }
            let annotations = &mut tree.annotations[record.annotations_id as usize];
            match (annotation, data) {
                (Annotation::Help, Data::String(help)) => annotations.help = help,
                (Annotation::Unit, Data::String(unit)) => annotations.unit = unit,
                (Annotation::Keys, Data::Uint(levels)) => {
                    annotations.key_levels = levels.try_into().unwrap_or(u8::MAX)
                }
                (Annotation::Variants, Data::String(list)) => annotations.variants = list,
                (Annotation::Bare, _) => annotations.is_bare = true,
                (Annotation::Labels, Data::Uint(levels)) => annotations.label_levels = levels as u8,
                (Annotation::Labels, _) => annotations.label_levels = 1,
                (Annotation::Sampled, _) => annotations.is_sampled = true,
                (Annotation::Part, _) => annotations.is_part = true,
                (Annotation::Counter, _) => annotations.value_kind = ValueKind::Counter,
                (Annotation::State, _) => annotations.value_kind = ValueKind::State,
                (Annotation::Event, _) => annotations.value_kind = ValueKind::Event,
                _ => {}
            }
        }
    }
    Some(node)
}
