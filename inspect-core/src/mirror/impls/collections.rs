//! `Inspect` for options, results, tuples, ranges, sequences, maps and sets.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::fmt::Display;
use std::iter::repeat;
use std::ops::{self, Bound};

use crate::mirror::containers::{Elements, KeyFormat, Length, NoKey, NoValue, collections};
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::names::units::Variants;

impl<T: Inspect> Inspect for Option<T> {
    #[inline]
    fn mirror(&self, slot: Slot<'_>) {
        if let Some(value) = self {
            slot.value(value);
        }
    }

    shows_only_itself!();
}

/// Shows a `Result` like a derived enum: a node with `variant` and `0`.
impl<T: Inspect, E: Inspect> Inspect for Result<T, E> {
    fn mirror(&self, slot: Slot<'_>) {
        let mut fields = slot.node();
        static VARIANTS: Variants = Variants::new("Ok\nErr");
        fields.slot("variant").variant_of(&VARIANTS, if self.is_ok() { "Ok" } else { "Err" });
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

collections! {
    [T] [T] => sequence(NoKey, T), |it| it.iter().enumerate();
    [T, const N: usize] [T; N] => sequence(NoKey, T), |it| it.iter().enumerate();
    [T] Vec<T> => sequence(NoKey, T), |it| it.iter().enumerate();
    [T] VecDeque<T> => sequence(NoKey, T), |it| it.iter().enumerate();
    [T] LinkedList<T> => sequence(NoKey, T), |it| it.iter().enumerate();
    [T] BinaryHeap<T> => sequence(NoKey, T), |it| it.iter().enumerate();
    [K, V] BTreeMap<K, V> => map(K, V), |it| it.iter();
    [K, V, S] HashMap<K, V, S> => map(K, V), |it| it.iter();
    [K] BTreeSet<K> => map(K, NoValue), |it| it.iter().zip(repeat(&NoValue));
    [K, S] HashSet<K, S> => map(K, NoValue), |it| it.iter().zip(repeat(&NoValue));
    #[cfg(feature = "indexmap")]
    [K, V, S] indexmap::IndexMap<K, V, S> => map(K, V), |it| it.iter();
    #[cfg(feature = "indexmap")]
    [K, S] indexmap::IndexSet<K, S> => map(K, NoValue), |it| it.iter().zip(repeat(&NoValue));
    #[cfg(feature = "slab")]
    [T] slab::Slab<T> => sequence(NoKey, T), |it| it.iter();
    #[cfg(feature = "smallvec")]
    [A: smallvec::Array] smallvec::SmallVec<A> => sequence(NoKey, A::Item), |it| it.iter().enumerate();
}

macro_rules! inspect_ranges {
    ($($type:ident: $($name:literal $(. $access:tt)? $(=> $method:ident)?),*;)*) => {$(
        impl<T: Inspect> Inspect for ops::$type<T> {
            fn mirror(&self, slot: Slot<'_>) {
                slot.node()$(.field($name, $(&self.$access)? $(self.$method())?))*;
            }

            shows_only_itself!();
        }
    )*};
}

inspect_ranges! {
    Range: "start" .start, "end" .end;
    RangeFrom: "start" .start;
    RangeTo: "end" .end;
    RangeInclusive: "start" => start, "end" => end;
    RangeToInclusive: "end" .end;
}

/// Shows a `Bound` like a derived enum: a node with `variant`, and `0` if it has a value.
impl<T: Inspect> Inspect for Bound<T> {
    fn mirror(&self, slot: Slot<'_>) {
        let (variant, value) = match self {
            Self::Included(value) => ("Included", Some(value)),
            Self::Excluded(value) => ("Excluded", Some(value)),
            Self::Unbounded => ("Unbounded", None),
        };
        let mut fields = slot.node();
        static VARIANTS: Variants = Variants::new("Included\nExcluded\nUnbounded");
        fields.slot("variant").variant_of(&VARIANTS, variant);
        fields.field("0", &value);
    }

    shows_only_itself!();
}
