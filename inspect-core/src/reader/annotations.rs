//! Reads `.inspect/fields`, which describes the program's fields.

use super::flat_tree::{Data, FlatTree, Member, MemberId, Note};
use crate::format::metadata::{self, Annotation, Meaning};

/// Tools repeat these for each value that they describe, so a file must not make them vast.
const MAX_HELP_BYTES: usize = 2048;
const MAX_UNIT_BYTES: usize = 64;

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
                (Annotation::Labels, _) => note.has_labels = true,
                (Annotation::Sampled, _) => note.is_sampled = true,
                (Annotation::Part, _) => note.is_part = true,
                (Annotation::Counter, _) => note.meaning = Meaning::Counter,
                (Annotation::State, _) => note.meaning = Meaning::State,
                (Annotation::Event, _) => note.meaning = Meaning::Event,
                _ => {}
            }
        }
    }
    Some(node)
}
