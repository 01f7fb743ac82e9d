//! Random creates, updates and drops, in any order, against a plain model.

use inspect_core::Node;
use inspect_core::prelude::*;
use inspect_core::reader::Value;
use proptest::prelude::*;

use crate::{blocks_in_use, tree};

enum Thing {
    Node(Node),
    Int(Inspected<IntProperty>, i64),
    Text(Inspected<StringProperty>, String),
    Bytes(Inspected<BytesProperty>, Vec<u8>),
    Strings(Inspected<ArrayProperty<String>>, Vec<String>),
    Plain(Inspected<f64>),
}

struct Entry {
    thing: Thing,
    path: String,
    /// The positions of the nodes above it.
    ancestors: Vec<usize>,
}

#[derive(Clone, Debug)]
enum Step {
    Create { kind: u8, parent: prop::sample::Index, name: String },
    Update { which: prop::sample::Index, number: i64, text: String },
    Drop(prop::sample::Index),
}

fn step() -> impl Strategy<Value = Step> {
    let text = || prop_oneof![4 => "[a-cé]{0,3}", 2 => "[a-z]{20,70}", 1 => (2000..5000_usize).prop_map(|len| "x".repeat(len))];
    prop_oneof![
        3 => (0..8_u8, any::<prop::sample::Index>(), text()).prop_map(|(kind, parent, name)| Step::Create { kind, parent, name }),
        3 => (any::<prop::sample::Index>(), any::<i64>(), text()).prop_map(|(which, number, text)| Step::Update { which, number, text }),
        2 => any::<prop::sample::Index>().prop_map(Step::Drop),
    ]
}

fn create(kind: u8, parent: &Node, name: &str) -> Thing {
    match kind {
        0 => Thing::Int(IntProperty::new(7).attach_to(parent, name), 7),
        1 => Thing::Text(StringProperty::new(name).attach_to(parent, name), name.to_owned()),
        2 => Thing::Bytes(BytesProperty::empty().attach_to(parent, name), Vec::new()),
        3 => Thing::Strings(ArrayProperty::new(3).attach_to(parent, name), vec![String::new(); 3]),
        4 => Thing::Plain(0.5.attach_to(parent, name)),
        _ => Thing::Node(parent.child(name)),
    }
}

fn update(thing: &mut Thing, number: i64, text: String) {
    match thing {
        Thing::Node(_) => {}
        Thing::Int(property, model) => {
            property.add(number);
            *model = model.wrapping_add(number);
        }
        Thing::Text(property, model) => {
            property.set(&text);
            *model = text;
        }
        Thing::Bytes(property, model) => {
            property.set(&text);
            *model = text.into_bytes();
        }
        Thing::Strings(property, model) => {
            let slot = number.rem_euclid(3) as usize;
            property.set(slot, &text);
            model[slot] = text;
        }
        Thing::Plain(value) => *value.edit() = number as f64,
    }
}

fn expected(entries: &[Option<Entry>]) -> Vec<String> {
    let visible = entries
        .iter()
        .flatten()
        .filter(|entry| entry.ancestors.iter().all(|&at| entries[at].is_some()));
    let line = |Entry { thing, path, .. }: &Entry| {
        let value = match thing {
            Thing::Node(_) => return format!("{path}/"),
            Thing::Int(_, model) => Value::Int(*model),
            Thing::Text(_, model) => Value::String(model),
            Thing::Bytes(_, model) => Value::Bytes(model),
            Thing::Strings(_, model) => {
                Value::StringArray(model.iter().map(String::as_str).collect())
            }
            Thing::Plain(value) => Value::Double(**value),
        };
        format!("{path} = {value:?}")
    };
    let mut lines: Vec<_> = visible.map(line).collect();
    lines.sort();
    lines
}

proptest! {
    #![proptest_config(test_support::seeded(100))]

    #[test]
    fn the_tree_follows_the_model_and_the_heap_ends_as_it_began(steps in prop::collection::vec(step(), 1..120)) {
        let inspector = Inspector::new();
        let before = blocks_in_use(&inspector);
        let mut entries: Vec<Option<Entry>> = Vec::new();
        for step in steps {
            match step {
                Step::Create { kind, parent, name } => {
                    let nodes = entries.iter().enumerate().filter_map(|(at, entry)| match entry {
                        Some(Entry { thing: Thing::Node(node), path, ancestors }) => Some((node, format!("{path}/"), [&ancestors[..], &[at]].concat())),
                        _ => None,
                    });
                    let parents: Vec<_> = nodes.chain([(inspector.root(), String::new(), Vec::new())]).collect();
                    let (node, prefix, ancestors) = parent.get(&parents).clone();
                    let thing = create(kind, node, &name);
                    entries.push(Some(Entry { thing, path: prefix + &name, ancestors }));
                }
                _ if entries.is_empty() => {}
                Step::Update { which, number, text } => {
                    if let Some(entry) = which.get_mut(&mut entries) {
                        update(&mut entry.thing, number, text);
                    }
                }
                Step::Drop(which) => *which.get_mut(&mut entries) = None,
            }
            prop_assert_eq!(tree(&inspector), expected(&entries));
        }
        drop(entries);
        prop_assert_eq!(blocks_in_use(&inspector), before);
    }
}
