//! An entry's name block, and the annotations that describe it.

use super::arena::EntryId;
use super::entry::{Content, Entry};
use super::label::{LabelRef, Role, Traits};
use super::names::Description;
use super::tree::{Fit, Tree};
use crate::format::metadata::{Annotation, Meaning};
use crate::format::{BlockType, Index, buffer_format};

impl Tree {
    /// A use of the name block that an entry should have now, if there is room.
    #[inline]
    pub(super) fn intern_name(&mut self, id: EntryId) -> Option<Index> {
        let entry = &self.entries[id];
        let (label, mut traits) = (entry.label(), entry.traits);
        let description = match label {
            // A key is described by its collection, or there would be a description for each.
            _ if entry.role == Role::Key => Description::default(),
            LabelRef::Declared(field) => {
                traits.unit = field.unit.map_or(traits.unit, |unit| self.units.number(unit));
                Description { help: field.help, traits }
            }
            _ => Description { help: None, traits },
        };
        let (name, is_bare) =
            label.with_text(|text| self.names.intern(&mut self.heap, text, &description))?;
        if is_bare {
            self.annotate(name, description);
        }
        Some(name)
    }

    /// The small annotations come first, so that they have room if the value after them has.
    #[inline(never)]
    fn annotate(&mut self, name: Index, description: Description) {
        let Traits { keys, has_labels, meaning, unit } = description.traits;
        let flag = |kind| (kind, Content::Scalar(BlockType::Bool, 1));
        let text = |kind, text: &str| {
            (
                kind,
                Content::Buffer(buffer_format::UTF8 as u8, Some(Box::new(text.as_bytes().into()))),
            )
        };
        let wanted = [
            match meaning {
                Meaning::Plain => None,
                Meaning::Counter => Some(flag(Annotation::Counter)),
                Meaning::State => Some(flag(Annotation::State)),
                Meaning::Event => Some(flag(Annotation::Event)),
            },
            (keys > 0).then(|| (Annotation::Keys, Content::Scalar(BlockType::Uint, keys.into()))),
            has_labels.then(|| flag(Annotation::Labels)),
            self.units.get(unit).map(|unit| text(Annotation::Unit, unit)),
            description.help.map(|help| text(Annotation::Help, help)),
        ];
        let annotations = wanted.map(|wanted| {
            let (kind, content) = wanted?;
            if let Content::Buffer(_, Some(text)) = &content {
                self.unwritten_bytes += text.len();
            }
            let mut entry = Entry::default();
            (entry.role, entry.content) = (Role::Annotation, content);
            entry.parent = Some(self.annotation_nodes[kind as usize]);
            entry.name.replace(Some(name));
            Some(self.entries.insert(entry))
        });
        self.names.annotate(&mut self.heap, name, annotations);
        annotations.into_iter().flatten().for_each(|id| self.show_annotation(id));
    }

    pub(super) fn show_annotation(&mut self, id: EntryId) {
        let entry = &self.entries[id];
        let parent = entry.parent.and_then(|node| self.entries[node].block.get());
        let shown = parent.zip(entry.name.get()).and_then(|(parent, name)| {
            let (block, block_type) = self.content_block(id)?;
            self.heap.show(block, block_type, parent, name);
            Some(Fit::Whole)
        });
        self.record_fit(id, shown.unwrap_or(Fit::NoRoom));
    }

    /// Gives up one use of a name, which the caller has taken off its block.
    #[inline]
    pub(super) fn release_name(&mut self, name: Index) {
        let Some(annotations) = self.names.release(&mut self.heap, name) else { return };
        for id in annotations.into_iter().flatten() {
            self.record_fit(id, Fit::Whole);
            let entry = &mut self.entries[id];
            let (block, content) = (entry.block.get(), std::mem::take(&mut entry.content));
            self.discard_block(block, &content);
            self.entries.remove(id);
        }
        self.heap.free_string(name);
    }
}
