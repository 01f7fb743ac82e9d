//! [`ValueNote`], which reports the values in a [`FilteredTree`] that are out of date or shown only
//! in part.

use inspect_core::reader::selector::spell;
use inspect_core::reader::{Age, Value};

use super::filtered::FilteredTree;
use crate::human;
use crate::terminal::console::{Console, Status};

/// More notes than this would bury the output.
const MAX_NOTES: usize = 5;

/// A node or property that has an age of its own, or is truncated.
pub struct ValueNote {
    /// The selector of the node or property.
    pub path: String,
    /// The value's age, or `None` if it is the same as its parent's.
    pub age: Option<Age>,
    /// How much is present: elements for a node, and bytes for a property.
    pub shown: u64,
    pub omitted: u64,
}

impl<'a> FilteredTree<'a> {
    pub fn notes(&self) -> Vec<ValueNote> {
        let mut notes = Vec::new();
        self.add_notes(&mut Vec::new(), None, &mut notes);
        notes
    }

    fn add_notes(&self, path: &mut Vec<&'a str>, above: Option<Age>, notes: &mut Vec<ValueNote>) {
        let (node, age) = (self.node, self.age());
        let mut add = |property, age: Option<Age>, shown: &dyn Fn() -> usize, omitted| {
            if age.is_some() || omitted > 0 {
                notes.push(ValueNote {
                    path: spell(None, path, property),
                    age,
                    shown: shown() as u64,
                    omitted,
                });
            }
        };
        let members = || node.properties().count() + node.children().count() - self.hidden as usize;
        let own_age = if age == above { None } else { age };
        add(None, own_age, &members, self.omitted());
        for (name, age) in self.absent() {
            add(Some(name), Some(age), &|| 0, 0);
        }
        for property in &self.properties {
            let bytes = || match property.value() {
                Value::String(text) => text.strip_suffix('…').unwrap_or(text).len(),
                Value::Bytes(bytes) => bytes.len(),
                _ => 0,
            };
            add(
                Some(property.name()),
                property.age().filter(|&own| Some(own) != age),
                &bytes,
                property.omitted(),
            );
        }
        for child in &self.children {
            path.push(child.node.name());
            child.add_notes(path, age, notes);
            path.pop();
        }
    }

    /// Prints the notes to standard error, for output formats that have no place for them. They do
    /// not affect the exit code.
    pub fn print_notes(&self, console: &mut Console) {
        let mut notes = Vec::new();
        for ValueNote { path, age, shown, omitted } in self.notes() {
            if let Some(staleness) = human::staleness(age, None) {
                notes.push(format!("note: {path}: {staleness}"));
            }
            if omitted > 0 {
                let whole = human::grouped(shown.saturating_add(omitted));
                let shown = human::grouped(shown);
                notes.push(format!("note: {path}: cut short, to {shown} of {whole}"));
            }
        }
        for note in notes.iter().take(MAX_NOTES) {
            console.report(Status::Success, note);
        }
        if let Some(rest) = human::remainder(notes.len().saturating_sub(MAX_NOTES) as u64) {
            console.report(Status::Success, format_args!("note: {rest}"));
        }
    }
}
