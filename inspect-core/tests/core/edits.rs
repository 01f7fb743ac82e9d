//! After any series of edits, the tree is that of a fresh attach of an equal value.

use std::collections::{BTreeMap, HashMap};
use std::mem;
use std::sync::Arc;

use inspect_core::prelude::*;
use proptest::prelude::*;

use crate::{blocks_in_use, tree};

#[derive(Default, Inspect)]
struct State {
    /// Has help.
    first: Counter,
    list: Vec<Counter>,
    mode: Mode,
    map: HashMap<u8, Mode>,
    note: Option<StringProperty>,
    common: Option<Arc<Common>>,
    #[inspect(flatten)]
    locked: Shared<BTreeMap<String, Counter>>,
    family: Family<u8, Counter>,
}

#[derive(Default, Inspect)]
enum Mode {
    #[default]
    Idle,
    Counting(Counter),
    Named {
        name: String,
        nested: Box<Mode>,
    },
}

#[derive(Default, Inspect)]
struct Common {
    hits: Counter,
}

fn counter(value: u64) -> Counter {
    let counter = Counter::new();
    counter.add(value);
    counter
}

const FAMILY_KEYS: std::ops::Range<u8> = 0..4;

impl Mode {
    fn copy(&self, visit: &impl Fn(&Counter) -> Counter) -> Self {
        match self {
            Self::Idle => Self::Idle,
            Self::Counting(count) => Self::Counting(visit(count)),
            Self::Named { name, nested } => {
                Self::Named { name: name.clone(), nested: Box::new(nested.copy(visit)) }
            }
        }
    }
}

impl State {
    /// An equal value with wrappers of its own. `common` stands in for the one that is shared.
    fn copy(&self, visit: &impl Fn(&Counter) -> Counter, common: &Arc<Common>) -> Self {
        let family = Family::new();
        for key in FAMILY_KEYS {
            if let Some(count) = self.family.get(key) {
                family.get_or_insert_with(key, || visit(&count));
            }
        }
        Self {
            first: visit(&self.first),
            list: self.list.iter().map(visit).collect(),
            mode: self.mode.copy(visit),
            map: self.map.iter().map(|(&key, mode)| (key, mode.copy(visit))).collect(),
            note: self.note.as_ref().map(|note| StringProperty::new(note.get())),
            common: self.common.as_ref().map(|_| Arc::clone(common)),
            locked: Shared::new(
                self.locked.read().iter().map(|(key, count)| (key.clone(), visit(count))).collect(),
            ),
            family,
        }
    }
}

fn edit(this: &mut State, other: &mut State, outside: &mut Counter, (kind, n): (u8, u8)) {
    let (key, at) = (n % FAMILY_KEYS.end, usize::from(n) % (this.list.len() + 1));
    match kind {
        0 | 1 => this.list.insert(at, counter(n.into())),
        2 if at < this.list.len() => *outside = this.list.remove(at),
        3 => this.list.reverse(),
        4 => mem::swap(&mut this.first, outside),
        5 => mem::swap(&mut this.first, &mut other.first),
        6 => mem::swap(&mut this.list, &mut other.list),
        7 => this.mode = Mode::Counting(mem::take(&mut this.first)),
        8 => {
            this.mode = Mode::Named {
                name: "x".repeat(n.into()),
                nested: Box::new(mem::take(&mut this.mode)),
            }
        }
        9 => drop(this.map.insert(key, mem::take(&mut other.mode))),
        10 => this.mode = this.map.remove(&key).unwrap_or_default(),
        11 => this.note = (n % 2 == 0).then(|| StringProperty::new("note")),
        12 => mem::swap(&mut this.note, &mut other.note),
        13 => this.common = None,
        14 => drop(
            this.locked.edit().insert(format!("key{key}"), this.list.pop().unwrap_or_default()),
        ),
        15 => other.list.extend(this.locked.edit().pop_first().map(|(_, count)| count)),
        16 => mem::swap(&mut this.locked, &mut other.locked),
        17 => drop(this.family.get_or_insert_with(key, || mem::take(&mut this.first))),
        18 => other.list.extend(this.family.remove(key).and_then(Arc::into_inner)),
        19 => mem::swap(&mut this.family, &mut other.family),
        20 if this.common.is_none() || other.common.is_none() => mem::swap(this, other),
        _ => {}
    }
}

proptest! {
    #![proptest_config(test_support::seeded(200))]

    #[test]
    #[ignore = "slow without optimisation"]
    fn edits_give_the_tree_of_a_fresh_attach(steps in prop::collection::vec((any::<bool>(), any::<bool>(), (0..21_u8, any::<u8>())), 1..60)) {
        let inspector = crate::inspector_with_lock_rows();
        let before = blocks_in_use(&inspector);
        let common = Arc::new(Common::default());
        let state = |common| State { common: Some(Arc::clone(common)), ..State::default() };
        let mut a = state(&common).attach_to(inspector.root(), "a");
        let mut b = state(&common).attach_to(inspector.root(), "b");
        let mut outside = Counter::new();
        for (is_a_edited, is_a_published_first, step) in steps {
            let (mut edit_a, mut edit_b) = (a.edit(), b.edit());
            let (this, other) = if is_a_edited { (&mut edit_a, &mut edit_b) } else { (&mut edit_b, &mut edit_a) };
            edit(this, other, &mut outside, step);
            drop(if is_a_published_first { (edit_a, edit_b) } else { (edit_b, edit_a) });

            // Every wrapper changes after the edit, so one that is not live would show.
            let bump = |count: &Counter| {
                count.inc();
                counter(count.get())
            };
            a.note.iter().chain(&b.note).for_each(|note| note.set(note.get() + "!"));
            let common = Arc::new(Common { hits: bump(&common.hits) });
            let fresh = Inspector::new();
            let _a = a.copy(&bump, &common).attach_to(fresh.root(), "a");
            let _b = b.copy(&bump, &common).attach_to(fresh.root(), "b");
            prop_assert_eq!(tree(&inspector), tree(&fresh));
        }
        drop((a, b, common, outside));
        prop_assert_eq!(blocks_in_use(&inspector), before);
    }
}
