//! A full file.

use inspect_core::assert_tree;
use inspect_core::prelude::*;

use crate::{blocks_in_use, warnings};

fn limited(bytes: usize) -> Inspector {
    Inspector::builder().max_size(bytes).build().unwrap()
}

#[test]
fn wrappers_keep_counting_and_freed_space_is_used_again() {
    let inspector = limited(4096);
    let before = blocks_in_use(&inspector);
    let mut counters: Vec<_> =
        (0..200).map(|n| Counter::new().attach_to(inspector.root(), format!("c{n}"))).collect();
    counters.iter().for_each(|counter| counter.add(5));
    assert!(counters.iter().all(|counter| counter.get() == 5));
    let (stats, shown) =
        (inspector.stats(), inspector.snapshot().root().properties().count() as u64);
    assert!(
        shown > 40
            && stats.missing_values == 200 - shown
            && stats.failed_allocations >= 200 - shown,
        "{stats:?}"
    );
    let [warning] = warnings(&inspector.snapshot()).try_into().unwrap();
    assert!(
        warning.starts_with("the tree is incomplete") && warning.contains("INSPECT_MAX_SIZE"),
        "{warning}"
    );

    let last = counters.pop().unwrap();
    drop(counters);
    Inspected::refresh(&last);
    assert_tree!(inspector, { c199: 5 });
    assert_eq!(warnings(&inspector.snapshot()), [""; 0]);
    drop(last);
    assert_eq!(blocks_in_use(&inspector), before);
}

#[test]
fn a_value_too_large_for_the_file_shows_in_part() {
    let inspector = limited(64 << 10);
    let before = blocks_in_use(&inspector);
    let all: Vec<_> = (0..10_000).map(|_| (Counter::new(), 1)).collect();
    let all = all.attach_to(inspector.root(), "all");
    let snapshot = inspector.snapshot();
    let whole = snapshot
        .root()
        .child("all")
        .unwrap()
        .children()
        .filter(|element| element.properties().count() == 2)
        .count();
    assert!(whole > 500, "{whole}");
    drop(all);
    assert_eq!((blocks_in_use(&inspector), inspector.stats().missing_values), (before, 0));
}

#[test]
fn a_text_that_does_not_fit_leaves_the_old_one_published() {
    let inspector = limited(8192);
    let mut texts =
        (StringProperty::new("old"), String::from("old")).attach_to(inspector.root(), "texts");
    let long = "x".repeat(10_000);
    texts.0.set(&long);
    texts.edit().1.clone_from(&long);
    assert_tree!(inspector, { texts: { "0": "old", "1": "old" } });
    assert_eq!(
        (texts.0.get(), inspector.stats().missing_values, inspector.stats().failed_allocations),
        (long, 2, 2)
    );
    texts.0.set("new");
    texts.edit().1.truncate(1);
    assert_tree!(inspector, { texts: { "0": "new", "1": "x" } });
    assert_eq!(inspector.stats().missing_values, 0);
}

#[test]
fn refresh_publishes_a_text_once_there_is_room() {
    let inspector = limited(8192);
    let ballast = "b".repeat(4000).attach_to(inspector.root(), "ballast");
    let text = StringProperty::new("t".repeat(4000)).attach_to(inspector.root(), "text");
    assert_tree!(inspector, { text: "", .. });
    drop(ballast);
    Inspected::refresh(&text);
    assert_tree!(inspector, { text: "t".repeat(4000) });
    assert_eq!(inspector.stats().missing_values, 0);
}

#[test]
fn a_text_can_shrink_in_a_full_file_and_grow_in_a_fragmented_one() {
    let inspector = limited(8192);
    let text = StringProperty::new("x".repeat(3000)).attach_to(inspector.root(), "text");
    let mut filler: Vec<_> =
        (0..400).map(|_| Some(0.attach_to(inspector.root(), "text"))).collect();
    text.set("y".repeat(2500));
    assert_tree!(inspector, { text: "y".repeat(2500), .. });
    text.set("");
    filler.extend((0..400).map(|_| Some(0.attach_to(inspector.root(), "text"))));
    // Those that found no room would take the gaps.
    while inspector.stats().missing_values > 0 {
        filler.pop();
    }
    filler.iter_mut().step_by(2).for_each(|value| *value = None);
    text.set("z".repeat(1000));
    assert_tree!(inspector, { text: "z".repeat(1000), .. });
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn the_file_starts_small_and_grows_in_place_with_real_storage() {
    use std::os::unix::fs::MetadataExt;
    let directory = tempfile::tempdir().unwrap();
    let inspector = Inspector::builder().file(directory.path().join("a.inspect")).build().unwrap();
    let metadata = || inspector.path().unwrap().metadata().unwrap();
    let early = Counter::new().attach_to(inspector.root(), "early");
    assert_eq!(metadata().len(), 4096);
    let _large = BytesProperty::new(vec![0; 3 << 20]).attach_to(inspector.root(), "large");
    early.inc();
    assert_tree!(inspector, { early: 1, large: _ });
    assert!(metadata().len() > 3 << 20 && metadata().blocks() * 512 >= metadata().len());
}

#[test]
fn a_thousand_structs_of_a_hundred_counters_take_under_1_8_megabytes() {
    let inspector = Inspector::new();
    let names = |n| format!("struct{n}");
    let _all: Vec<_> = (0..1000)
        .map(|n| [const { Counter::new() }; 100].attach_to(inspector.root(), names(n)))
        .collect();
    assert!(inspector.stats().size_bytes <= 1_800_000, "{:?}", inspector.stats());
}

#[test]
fn a_small_value_is_never_cut_for_the_sake_of_large_ones() {
    let inspector = limited(64 << 10);
    let root = inspector.root();
    let text = "t".repeat(300);
    let huge = StringProperty::new("h".repeat(200_000)).attach_to(root, "huge");
    let _beside = Shared::new(text.clone()).attach_to(root, "beside");
    assert_eq!(inspector.snapshot().get("beside").unwrap().as_str(), Some(&*text));

    let crowd = Family::<u32, Counter>::new().attach_to(root, "crowd");
    (0..9000).for_each(|key| crowd.get_or_default(key).inc());
    let _late = (text.clone(), [const { Counter::new() }; 200]).attach_to(root, "late");
    drop((huge, crowd));
    let snapshot = inspector.snapshot();
    assert_eq!(warnings(&snapshot), [""; 0]);
    assert!(snapshot.get("late/0").is_some() && snapshot.get("late/1/199").is_some());
}

#[test]
fn a_small_value_does_not_wait_behind_large_ones() {
    let inspector = limited(16 << 10);
    let root = inspector.root();
    let mut fillers = Vec::new();
    while inspector.stats().missing_values == 0 {
        fillers.push(0_u8.attach_to(root, "n"));
    }
    fillers.pop();
    let _large: Vec<_> =
        (0..100).map(|_| ArrayProperty::<u64>::new(200).attach_to(root, "n")).collect();
    let _small = 7_u8.attach_to(root, "n");
    fillers.pop();
    assert_eq!(inspector.stats().missing_values, 100);
}

#[test]
fn absent_values_do_not_make_a_value_too_large() {
    let inspector = limited(64 << 10);
    let slots: Vec<_> =
        (0..5000).map(|n| std::sync::Mutex::new((n == 4999).then_some(1))).collect();
    let _slots = slots.attach_to(inspector.root(), "slots");
    assert_tree!(inspector, { slots: { "4999": 1 } });
}
