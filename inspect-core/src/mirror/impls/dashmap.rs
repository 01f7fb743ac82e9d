//! `Inspect` for dashmap's collections. Their own `iter` and `len` block on each shard's lock, so
//! these impls try the shards' locks directly.

#![allow(unsafe_code)]

use std::fmt::Display;
use std::hash::{BuildHasher, Hash};

use dashmap::{DashMap, DashSet};

use crate::mirror::containers::{DisplayKey, Elements, KeyFormat, Length, NoValue};
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::mirror::stalls::locks::Waiters;

macro_rules! sharded {
    ($([$($generics:tt)*] $type:ty => $item:ty, |$value:ident| $element:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*, S: BuildHasher + Clone> Length for $type {
            fn show_len(&self, slot: Slot<'_>) {
                let count = || self.shards().iter().map(|shard| Some(shard.try_read()?.len())).sum();
                slot.locked(self, Waiters::Elsewhere, count, |slot, &len: &usize| slot.uint(len as u64));
            }
        }

        #[diagnostic::do_not_recommend]
        impl<Which, $($generics)*, S: BuildHasher + Clone> Elements<Which> for $type {
            type Key = K;
            type Item = $item;

            fn show(&self, slot: Slot<'_>, key: KeyFormat<K>, item: impl Fn(&$item, Slot<'_>)) {
                let lock_all = || self.shards().iter().map(|shard| shard.try_read()).collect();
                slot.locked(self, Waiters::Elsewhere, lock_all, |slot, shards: &Vec<_>| {
                    // SAFETY: each shard is locked for reading until after its buckets are used.
                    let entries = shards.iter().flat_map(|shard| unsafe { shard.iter().map(|it| it.as_ref()) });
                    let len = shards.iter().map(|shard| shard.len()).sum();
                    slot.map(len, entries.map(|(key, $value)| (key, $element)), key, item);
                });
            }
        }

        impl<$($generics)*, S: BuildHasher + Clone> Inspect for $type where K: DisplayKey, $item: Inspect {
            fn mirror(&self, slot: Slot<'_>) {
                Elements::<()>::show(self, slot, Display::fmt, |item, slot| slot.value(item));
            }

            shows_only_itself!();
        }
    )*};
}

sharded! {
    [K: Eq + Hash, V] DashMap<K, V, S> => V, |value| value.get();
    [K: Eq + Hash] DashSet<K, S> => NoValue, |_value| &NoValue;
}
