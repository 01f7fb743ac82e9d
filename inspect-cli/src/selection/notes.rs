//! The places in an excerpt that have an age, or are cut short.

use inspect_core::reader::selector::spell;
use inspect_core::reader::{Age, Value};

use super::filtered::Excerpt;
use crate::human;
use crate::terminal::console::{Console, Status};

/// More than this many notes would bury the answer.
const MAX_NOTES: usize = 5;

pub struct Caveat {
    /// A selector.
    pub path: String,
    /// Unless it is that of the node above.
    pub age: Option<Age>,
    /// Elements of a node, or bytes of a property.
    pub shown: u64,
    pub omitted: u64,
}

impl<'a> Excerpt<'a> {
    pub fn caveats(&self) -> Vec<Caveat> {
        let mut caveats = Vec::new();
        self.add_caveats(&mut Vec::new(), None, &mut caveats);
        caveats
    }

    fn add_caveats(&self, path: &mut Vec<&'a str>, above: Option<Age>, caveats: &mut Vec<Caveat>) {
        let (node, age) = (self.node, self.age());
        let mut add = |property, age: Option<Age>, shown: &dyn Fn() -> usize, omitted| {
            if age.is_some() || omitted > 0 {
                caveats.push(Caveat {
                    path: spell(None, path, property),
                    age,
                    shown: shown() as u64,
                    omitted,
                });
            }
        };
        let members = || node.properties().count() + node.children().count() - self.hidden as usize;
        add(None, age.filter(|_| age != above), &members, self.omitted());
        self.absent().for_each(|(name, age)| add(Some(name), Some(age), &|| 0, 0));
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
            child.add_caveats(path, age, caveats);
            path.pop();
        }
    }

    /// For an output that has no place for them. The exit code stays as it is.
    pub fn report_caveats(&self, console: &mut Console) {
        let notes = self.caveats().into_iter().flat_map(|Caveat { path, age, shown, omitted }| {
            let whole = human::grouped(shown.saturating_add(omitted));
            let cut = (omitted > 0)
                .then(|| format!("cut short, to {} of {whole}", human::grouped(shown)));
            human::staleness(age, None)
                .into_iter()
                .chain(cut)
                .map(move |note| format!("note: {path}: {note}"))
        });
        let notes: Vec<_> = notes.collect();
        notes.iter().take(MAX_NOTES).for_each(|note| console.report(Status::Success, note));
        if let Some(rest) = human::remainder(notes.len().saturating_sub(MAX_NOTES) as u64) {
            console.report(Status::Success, format_args!("note: {rest}"));
        }
    }
}
