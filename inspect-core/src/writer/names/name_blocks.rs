//! An entry's name block, and the annotations that describe it.

use super::entry_name::{FieldFlags, FieldInfo, Label, LabelRef, Role};
use super::interner::{Annotations, Description};
use super::units::Unit;
use crate::format::metadata::{Annotation, ValueKind};
use crate::format::{BlockType, Index, buffer_format};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::{Content, Entry};
use crate::writer::tree::state::{Fit, Tree};

impl Tree {
    /// A use of the name block that an entry should have now, if there is room.
    #[inline(always)]
    pub(in crate::writer) fn intern_name(&mut self, id: EntryId) -> Option<Index> {
        let entry = &self.entries[id];
        let Label::Declared(field) = entry.label else { return self.intern_text(id) };
        let info = entry.info;
        match self.names.declared.get(field, info) {
            Some(name) if !self.heap.is_string_saturated(name) => {
                self.heap.add_string_uses(name, 1);
                Some(name)
            }
            _ => self.intern_text(id).inspect(|&name| self.names.declared.note(field, info, name)),
        }
    }

    #[inline(never)]
    fn intern_text(&mut self, id: EntryId) -> Option<Index> {
        let entry = &self.entries[id];
        let (label, mut info) = (entry.label(), entry.info);
        let description = match label {
            // A key is described by its collection, or there would be a description for each.
            _ if entry.role == Role::Key => Description::default(),
            LabelRef::Declared(field) => {
                info.unit = field.unit.map_or(info.unit, Unit::named);
                Description { help: field.help, info }
            }
            _ => Description { help: None, info },
        };
        let (name, is_bare) =
            label.with_text(|text| self.names.intern(&mut self.heap, text, &description))?;
        if is_bare {
            self.annotate(name, description);
        }
        Some(name)
    }

    /// Writes a key's new label over its name, if it has that block to itself and the label fits.
    #[inline]
    pub(in crate::writer) fn rewrite_key(&mut self, id: EntryId) -> bool {
        let entry = &self.entries[id];
        let name = entry.name.get().filter(|_| entry.role == Role::Key);
        name.is_some_and(|name| {
            entry.label().with_text(|text| self.names.rewrite(&mut self.heap, name, text))
        })
    }

    /// The small annotations come first, so that they have room if the value after them has.
    #[inline(never)]
    fn annotate(&mut self, name: Index, description: Description) {
        let FieldInfo { keys, field_flags, value_kind, unit } = description.info;
        let (unit, mut annotations, mut count) = (unit.annotation(), Annotations::default(), 0);
        let mut add = |kind: Annotation, content| {
            annotations[count] = Some(self.add_annotation(kind, name, content));
            count += 1;
        };
        let flag = || Content::Scalar(BlockType::Bool, 1);
        let text = |text: &str| {
            Content::Buffer(buffer_format::UTF8 as u8, Some(Box::new(text.as_bytes().into())))
        };
        match value_kind {
            ValueKind::Plain => {}
            ValueKind::Counter => add(Annotation::Counter, flag()),
            ValueKind::State => add(Annotation::State, flag()),
            ValueKind::Event => add(Annotation::Event, flag()),
        }
        if keys > 0 {
            add(Annotation::Keys, Content::Scalar(BlockType::Uint, keys.into()));
        }
        match field_flags.label_levels() {
            0 => {}
            1 => add(Annotation::Labels, flag()),
            levels => add(Annotation::Labels, Content::Scalar(BlockType::Uint, levels.into())),
        }
        for (mark, kind) in [
            (FieldFlags::SAMPLED, Annotation::Sampled),
            (FieldFlags::PART, Annotation::Part),
            (FieldFlags::BARE, Annotation::Bare),
        ] {
            if field_flags.has(mark) {
                add(kind, flag());
            }
        }
        unit.into_iter().for_each(|(kind, unit)| add(kind, text(unit)));
        description.help.into_iter().for_each(|help| add(Annotation::Help, text(help)));
        self.names.annotate(&mut self.heap, name, annotations);
        annotations[..count].iter().flatten().for_each(|&id| self.show_annotation(id));
    }

    fn add_annotation(&mut self, kind: Annotation, name: Index, content: Content) -> EntryId {
        if let Content::Buffer(_, Some(text)) = &content {
            self.unwritten_bytes += text.len();
        }
        let mut entry = Entry::of(content);
        (entry.role, entry.parent) = (Role::Annotation, Some(self.annotation_nodes[kind as usize]));
        entry.name.replace(Some(name));
        self.entries.insert(entry)
    }

    pub(in crate::writer) fn show_annotation(&mut self, id: EntryId) {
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
    pub(in crate::writer) fn release_name(&mut self, name: Index) {
        if let Some(annotations) = self.names.release(&mut self.heap, name) {
            self.free_name(name, annotations);
        }
    }

    #[inline(never)]
    fn free_name(&mut self, name: Index, annotations: Annotations) {
        for id in annotations.into_iter().flatten() {
            self.record_fit(id, Fit::Whole);
            let Entry { block, content, .. } = self.entries.remove(id);
            self.discard_block(block.get(), &content);
            content.dispose();
        }
        self.heap.free_string(name);
    }
}
