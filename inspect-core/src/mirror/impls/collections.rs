//! Options, tuples, sequences, maps and sets.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, LinkedList, VecDeque};
use std::fmt::Display;

use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};

impl<T: Inspect> Inspect for Option<T> {
    #[inline]
    fn mirror(&self, slot: Slot<'_>) {
        if let Some(value) = self {
            slot.value(value);
        }
    }

    shows_only_itself!();
}

/// Shown as the derive shows an enum.
impl<T: Inspect, E: Inspect> Inspect for Result<T, E> {
    fn mirror(&self, slot: Slot<'_>) {
        let mut fields = slot.node();
        fields.slot("variant").variant(if self.is_ok() { "Ok" } else { "Err" });
        match self {
            Ok(value) => fields.field("0", value),
            Err(error) => fields.field("0", error),
        };
    }

    shows_only_itself!();
}

macro_rules! inspect_tuples {
    ([$($done:tt)*]) => {};
    ([$($type:ident $index:tt)*] $next:ident $next_index:tt $($rest:tt)*) => {
        impl<$($type: Inspect,)* $next: Inspect> Inspect for ($($type,)* $next,) {
            fn mirror(&self, slot: Slot<'_>) {
                slot.node()$(.field(stringify!($index), &self.$index))*.field(stringify!($next_index), &self.$next_index);
            }

            shows_only_itself!();
        }
        inspect_tuples!([$($type $index)* $next $next_index] $($rest)*);
    };
}

inspect_tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);

fn mirror_sequence<'a, T: Inspect + 'a>(elements: impl IntoIterator<Item = &'a T>, slot: Slot<'_>) {
    let mut fields = slot.node();
    for (index, element) in elements.into_iter().enumerate() {
        if fields.element(index, element).is_cut() {
            break;
        }
    }
}

fn mirror_map<'a, V: Inspect + 'a>(
    entries: impl IntoIterator<Item = (impl Display, &'a V)>,
    slot: Slot<'_>,
) {
    let mut fields = slot.node();
    for (key, value) in entries {
        if fields.entry(key, value).is_cut() {
            break;
        }
    }
}

/// Members are keys, not numbered elements: equal sets then give equal trees, in any order.
fn mirror_set(members: impl IntoIterator<Item: Display>, slot: Slot<'_>) {
    mirror_map(members.into_iter().map(|member| (member, &true)), slot);
}

macro_rules! inspect_collections {
    ($([$($generics:tt)*] $type:ty => $mirror:ident;)*) => {$(
        impl<$($generics)*> Inspect for $type {
            fn mirror(&self, slot: Slot<'_>) {
                $mirror(self, slot);
            }

            shows_only_itself!();
        }
    )*};
}

inspect_collections! {
    [T: Inspect] [T] => mirror_sequence;
    [T: Inspect, const N: usize] [T; N] => mirror_sequence;
    [T: Inspect] Vec<T> => mirror_sequence;
    [T: Inspect] VecDeque<T> => mirror_sequence;
    [T: Inspect] LinkedList<T> => mirror_sequence;
    [K: Display, V: Inspect] BTreeMap<K, V> => mirror_map;
    [K: Display, V: Inspect, S] HashMap<K, V, S> => mirror_map;
    [K: Display] BTreeSet<K> => mirror_set;
    [K: Display, S] HashSet<K, S> => mirror_set;
}
