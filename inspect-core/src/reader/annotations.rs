//! Reads `.inspect/fields`, which describes the program's fields.

use super::flat_tree::{Data, FlatTree, Member, MemberId, Note};
use crate::format::metadata::{self, Annotation, ValueKind};

/// Tools repeat these for each value that they describe, so a file must not make them vast.
const MAX_HELP_BYTES: usize = 2048;
const MAX_UNIT_BYTES: usize = 64;
const MAX_VARIANTS: usize = 64;
const MAX_VARIANTS_BYTES: usize = 4096;

/// Takes the `.inspect` node out of `root`, and attaches its annotations to the names they are for.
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
                    if tree.text(list).len() > MAX_VARIANTS_BYTES
                        || tree.text(list).split('\n').count() > MAX_VARIANTS =>
                {
                    continue;
                }
                _ => data,
            };
            let text = &mut tree.texts[name as usize];
            if text.note == 0 {
                text.note = tree.notes.len() as u32;
                tree.notes.push(Note::default());
            }
            let note = &mut tree.notes[text.note as usize];
            match (annotation, data) {
                (Annotation::Help, Data::String(help)) => note.help = help,
                (Annotation::Unit, Data::String(unit)) => note.unit = unit,
                (Annotation::Keys, Data::Uint(levels)) => {
                    note.keys = levels.try_into().unwrap_or(u8::MAX)
                }
                (Annotation::Variants, Data::String(list)) => note.variants = list,
                (Annotation::Bare, _) => note.is_bare = true,
                (Annotation::Labels, Data::Uint(levels)) => note.label_levels = levels as u8,
                (Annotation::Labels, _) => note.label_levels = 1,
                (Annotation::Sampled, _) => note.is_sampled = true,
                (Annotation::Part, _) => note.is_part = true,
                (Annotation::Counter, _) => note.value_kind = ValueKind::Counter,
                (Annotation::State, _) => note.value_kind = ValueKind::State,
                (Annotation::Event, _) => note.value_kind = ValueKind::Event,
                _ => {}
            }
        }
    }
    Some(node)
}
