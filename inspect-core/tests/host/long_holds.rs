//! A large change lets other threads in, and is still one step for readers.

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use inspect_core::format::Header;
use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use inspect_core::{assert_tree, global};
use test_support::{eventually, fork_and_wait};

use crate::{alone, while_repeating};

const LEN: u64 = 10_000;

/// Round `n` has half of its keys from the round before, and all its values are `n`.
fn round(n: u64) -> HashMap<u64, u64> {
    (0..LEN * u64::from(n % 4 != 0)).map(|key| (key + n * LEN / 2, n)).collect()
}

fn assert_whole(snapshot: &Snapshot, name: &str) {
    assert!(snapshot.warnings().is_empty(), "{:?}", snapshot.warnings());
    let Some(map) = snapshot.root().child(name) else { return };
    let elements =
        map.properties().filter_map(|it| Some((it.name().parse().ok()?, it.value().as_u64()?)));
    let elements: Vec<(u64, u64)> = elements.collect();
    let expected = round(elements.first().map_or(0, |it| it.1));
    assert!(elements.len() == expected.len() && HashMap::from_iter(elements) == expected);
}

#[test]
fn a_string_is_set_in_the_middle_of_a_large_edit() {
    alone(|| {
        let (text, mut map) =
            (StringProperty::empty().attach("text"), HashMap::new().attach("map"));
        let (file, midway) =
            (std::fs::File::open(global().path().unwrap()).unwrap(), AtomicU64::new(0));
        let generation = || {
            let mut start = [0; Header::BYTES];
            std::os::unix::fs::FileExt::read_exact_at(&file, &mut start, 0).unwrap();
            u64::from_le_bytes(start[8..16].try_into().unwrap())
        };
        let set = || {
            let before = generation();
            text.set(before.to_string());
            midway.fetch_add(u64::from(before % 2 == 1 && generation() == before), Relaxed);
        };
        let mut rounds = 0..;
        while_repeating(set, || {
            eventually("a set within one write", || {
                *map.edit() = round(rounds.next().unwrap());
                (midway.load(Relaxed) > 0).then_some(())
            })
        });
    });
}

#[test]
#[ignore = "slow without optimisation"]
fn large_changes_stay_whole_among_others_and_across_forks() {
    alone(|| {
        let (shared, text) =
            (Shared::new(round(0)).attach("shared"), StringProperty::empty().attach("text"));
        *Shared::edit(&shared) = round(1);
        Shared::edit(&shared).clear();
        let (used, rounds) = (global().stats().used_bytes, AtomicU64::new(0));
        let edit = || *Shared::edit(&shared) = round(rounds.fetch_add(1, Relaxed));
        let disturb = || {
            text.set("");
            drop(Counter::new().attach("passing"));
        };
        while_repeating(edit, || {
            while_repeating(disturb, || {
                for n in 0..12 {
                    edit();
                    let map = round(n).attach("map");
                    let guest = || drop(true.attach_to(Inspected::node(&map).unwrap(), "guest"));
                    while_repeating(guest, || Inspected::refresh(&map));
                    fork_and_wait(|| assert_whole(&global().snapshot(), "shared"));
                    ["shared", "map"]
                        .into_iter()
                        .for_each(|name| assert_whole(&global().snapshot(), name));
                }
            })
        });
        Shared::edit(&shared).clear();
        assert_tree!(global(), { shared: {}, text: "" });
        assert_eq!(global().stats().used_bytes, used);
    });
}
