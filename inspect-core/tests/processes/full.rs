//! No space, and no directory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use inspect_core::prelude::*;
use inspect_core::{assert_tree, global};
use rustix::process::{Resource, Rlimit, setrlimit};
use test_support::{Child, RunDir};

use crate::read;

thread_local! {
    /// This thread's allocations so far, and the bytes that it has not freed.
    static HEAP: Cell<(usize, isize)> = const { Cell::new((0, 0)) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP.set((HEAP.get().0 + 1, HEAP.get().1 + layout.size() as isize));
        // SAFETY: as above.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP.set((HEAP.get().0, HEAP.get().1 - layout.size() as isize));
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[test]
#[ignore = "slow without optimisation"]
fn a_million_cycles_with_distinct_names_leave_the_file_and_the_heap_flat() {
    let inspector = Inspector::new();
    let family = Family::<u32, Counter>::new().attach_to(inspector.root(), "family");
    let cycle = |n: u32| {
        drop((
            Counter::new().attach_to(inspector.root(), format!("name-{n:07}")),
            family.insert(n, Counter::new()),
        ))
    };
    // Long enough for each table of names to have had both of a cycle's at once.
    (0..200_000).for_each(cycle);
    let before = (inspector.stats(), HEAP.get().1);
    (200_000..1_200_000).for_each(cycle);
    assert_eq!((inspector.stats(), HEAP.get().1), before);
}

#[test]
fn a_string_set_and_an_edit_of_the_same_shape_allocate_nothing() {
    #[derive(Default, Inspect)]
    struct State {
        text: StringProperty,
        plain: (u64, String, Option<u8>),
        list: [Counter; 3],
        #[inspect(display)]
        shown: u32,
    }
    let inspector = Inspector::new();
    let mut state = State::default().attach_to(inspector.root(), "state");
    let mut change = |n: u32| {
        let text = ["a", "b"][n as usize % 2];
        state.text.set(text);
        let mut edit = state.edit();
        (edit.plain.0, edit.shown) = (n.into(), n);
        text.clone_into(&mut edit.plain.1);
    };
    change(1000);
    let before = HEAP.get().0;
    (1001..2000).for_each(change);
    assert_eq!(HEAP.get().0, before);
}

/// Fills whatever limits the file, and checks that the program carries on.
fn outgrow_the_file() {
    let counters: Vec<_> =
        (0..20_000).map(|n| Counter::new().attach(format!("counter-{n}"))).collect();
    counters.iter().for_each(|counter| counter.inc());
    assert!(counters.iter().all(|counter| counter.get() == 1));
    let snapshot = read(global().path().unwrap());
    assert!(snapshot.warnings()[0].to_string().ends_with("or free space on its file system"));
    assert!(
        snapshot.root().properties().count() > 1000
            && snapshot.stats().unwrap().failed_allocations > 0
    );
    drop(counters);
    let _again = 1.attach("again");
    assert_tree!(read(global().path().unwrap()), { again: 1 });
}

#[test]
fn a_limit_on_file_size_raises_no_signal() {
    let run = RunDir::new();
    run.role(|| {
        setrlimit(Resource::Fsize, Rlimit { current: Some(200_000), maximum: None }).unwrap();
        outgrow_the_file();
    })
    .run();
}

#[test]
#[ignore = "needs root, for a mount namespace"]
fn a_full_dev_shm_raises_no_signal() {
    let run = RunDir::new();
    let growing = run.role(outgrow_the_file);
    let starting = run.role(|| {
        assert!(std::fs::write("/dev/shm/ballast", vec![0; 1 << 20]).is_err());
        let _state = 1.attach("state");
        assert!(global().setup_error().unwrap().to_string().contains("No space left on device"));
        std::fs::remove_file("/dev/shm/ballast").unwrap();
        global().republish().unwrap();
        assert_tree!(read(global().path().unwrap()), { state: 1 });
    });
    for role in [growing, starting] {
        Child::spawn(&mut role.command_with_own_shm("256k")).finish();
    }
}

#[test]
fn with_no_usable_directory_the_global_inspector_works_in_private_and_says_why() {
    let run = RunDir::new();
    let role = run.role(|| {
        let count = Counter::new().attach("count");
        count.inc();
        assert_tree!(global(), { count: 1 });
        assert_eq!(global().path(), None);
        assert_eq!(
            global().setup_error().unwrap().to_string(),
            "cannot publish in /dev/null/run: Not a directory (os error 20)"
        );
    });
    Child::spawn(role.command().env("INSPECT_DIR", "/dev/null/run")).finish();
}

#[test]
fn the_environment_turns_publishing_off_and_a_bad_value_is_reported() {
    let run = RunDir::new();
    let off = run.role(|| {
        let inspector = Inspector::builder().name("named").build_global().unwrap();
        assert!(inspector.path().is_none() && inspector.setup_error().is_none());
        assert!(matches!(
            Inspector::builder().build_global(),
            Err(inspect_core::Error::GlobalExists)
        ));
    });
    let bad = run.role(|| {
        assert_eq!(
            global().setup_error().unwrap().to_string(),
            r#"INSPECT_MAX_SIZE is "1G", and should be a size from 4K to 128M"#
        );
    });
    Child::spawn(off.command().env("INSPECT", "off")).finish();
    assert!(run.files().is_empty());
    Child::spawn(bad.command().env("INSPECT_MAX_SIZE", "1G")).finish();
    assert_eq!(read(run.only_file()).stats().unwrap().max_bytes, 16 << 20);
}
