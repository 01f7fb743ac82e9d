//! Creates and frees an entry's name block, together with the annotations that describe the field.
//!
//! An annotation is an entry under `.inspect/fields` that publishes one fact, such as the field's help
//! or unit. Annotations are created with a name block and freed with it.

use super::entry_name::{EntryKind, EntryName, EntryNameRef, FieldFlags, FieldInfo};
use super::interner::{Annotations, Description};
use super::units::Unit;
use crate::format::metadata::{Annotation, ValueKind};
use crate::format::{BlockType, Index, buffer_format};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::{Content, Entry};
use crate::writer::tree::state::{PlaceResult, Tree};

impl Tree {
    /// Takes a reference to the name block for an entry's current name and info. Returns `None` if the
    /// file is full.
    #[inline(always)]
    pub(in crate::writer) fn intern_name(&mut self, id: EntryId) -> Option<Index> {
        let entry = &self.entries[id];
        let EntryName::Declared(field) = entry.name else { return self.intern_uncached(id) };
        let info = entry.info;
        match self.names.field_cache.get(field, info) {
            Some(name_block) if !self.heap.is_string_saturated(name_block) => {
                self.heap.add_string_uses(name_block, 1);
                Some(name_block)
            }
            _ => self
                .intern_uncached(id)
                .inspect(|&name_block| self.names.field_cache.insert(field, info, name_block)),
        }
    }

    #[inline(never)]
    fn intern_uncached(&mut self, id: EntryId) -> Option<Index> {
        let entry = &self.entries[id];
        let name = entry.name();
        let mut info = entry.info;
        let description = match name {
            // A key is described by its collection. Otherwise every key would need annotations of its
            // own.
            _ if entry.kind == EntryKind::Key => Description::default(),
            EntryNameRef::Declared(field) => {
                info.unit = field.unit.map_or(info.unit, Unit::named);
                Description { help: field.help, info }
            }
            _ => Description { help: None, info },
        };
        let (name_block, needs_annotations) =
            name.with_bytes(|string| self.names.intern(&mut self.heap, string, &description))?;
        if needs_annotations {
            self.annotate(name_block, description);
        }
        Some(name_block)
    }

    /// Overwrites a key's name block with the entry's new name, if the block is unshared and the right
    /// size. Returns whether it did.
    #[inline]
    pub(in crate::writer) fn rewrite_key(&mut self, id: EntryId) -> bool {
        let entry = &self.entries[id];
        let Some(name_block) = entry.name_block.get() else { return false };
        entry.kind == EntryKind::Key
            && entry.name().with_bytes(|key| self.names.rewrite(&mut self.heap, name_block, key))
    }

    /// Creates and shows the annotations for a new name block. The small ones come first, so that they
    /// fit whenever the value that follows them does.
    #[inline(never)]
    fn annotate(&mut self, name_block: Index, description: Description) {
        let FieldInfo { keys, field_flags, value_kind, unit } = description.info;
        let unit = unit.annotation();
        let mut annotations = Annotations::default();
        let mut count = 0;
        let mut add = |kind: Annotation, content| {
            annotations[count] = Some(self.add_annotation(kind, name_block, content));
            count += 1;
        };
        let flag = || Content::Scalar(BlockType::Bool, 1);
        let string = |string: &str| {
            Content::Buffer(buffer_format::UTF8 as u8, Some(Box::new(string.as_bytes().into())))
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
        for (field_flag, kind) in [
            (FieldFlags::SAMPLED, Annotation::Sampled),
            (FieldFlags::PART, Annotation::Part),
            (FieldFlags::BARE, Annotation::Bare),
        ] {
            if field_flags.has(field_flag) {
                add(kind, flag());
            }
        }
        if let Some((kind, unit)) = unit {
            add(kind, string(unit));
        }
        if let Some(help) = description.help {
            add(Annotation::Help, string(help));
        }
        self.names.annotate(&mut self.heap, name_block, annotations);
        for &id in annotations[..count].iter().flatten() {
            self.show_annotation(id);
        }
    }

    fn add_annotation(&mut self, kind: Annotation, name_block: Index, content: Content) -> EntryId {
        if let Content::Buffer(_, Some(string)) = &content {
            self.unwritten_bytes += string.len();
        }
        let mut entry = Entry::of(content);
        entry.kind = EntryKind::Annotation;
        entry.parent = Some(self.annotation_nodes[kind as usize]);
        entry.name_block.replace(Some(name_block));
        self.entries.insert(entry)
    }

    /// Shows an annotation, or queues it to be retried if it does not fit.
    pub(in crate::writer) fn show_annotation(&mut self, id: EntryId) {
        let entry = &self.entries[id];
        let parent = entry.parent.and_then(|node| self.entries[node].block.get());
        let shown = parent.zip(entry.name_block.get()).and_then(|(parent, name_block)| {
            let (block, block_type) = self.content_block(id)?;
            self.heap.show(block, block_type, parent, name_block);
            Some(PlaceResult::Complete)
        });
        self.record_placement(id, shown.unwrap_or(PlaceResult::NoSpace));
    }

    /// Releases one reference to a name block. The caller's value block must no longer refer to it.
    #[inline]
    pub(in crate::writer) fn release_name(&mut self, name_block: Index) {
        if let Some(annotations) = self.names.release(&mut self.heap, name_block) {
            self.free_name(name_block, annotations);
        }
    }

    #[inline(never)]
    fn free_name(&mut self, name_block: Index, annotations: Annotations) {
        for id in annotations.into_iter().flatten() {
            self.record_placement(id, PlaceResult::Complete);
            let Entry { block, content, .. } = self.entries.remove(id);
            self.discard_block(block.get(), &content);
            content.dispose();
        }
        self.heap.free_string(name_block);
    }
}
