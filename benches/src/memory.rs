//! The heap that the library takes for a value, and how time and memory grow with a tree.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::HashMap;

use inspect_core::prelude::*;

use crate::table::Table;
use crate::timing::nanos_of;

const SIZES: [u64; 3] = [10_000, 100_000, 1_000_000];

thread_local! {
    /// The bytes that this thread has allocated and not freed, while they are being counted.
    static HEAP: Cell<Option<isize>> = const { Cell::new(None) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(bytes: isize) {
    HEAP.set(HEAP.get().map(|total| total + bytes));
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// For each value: heap bytes while it is shown, and nanoseconds to show and drop it.
fn measure<S>(values: u64, show: impl FnOnce(&Inspector) -> S) -> [f64; 2] {
    let (inspector, _directory) = crate::mapped();
    let mut bytes = 0;
    HEAP.set(Some(0));
    let nanos = nanos_of(|| {
        let _shown = show(&inspector);
        bytes = HEAP.take().unwrap_or(0);
        assert_eq!(inspector.stats().missing_values, 0);
    });
    [bytes as f64, nanos].map(|total| total / values as f64)
}

fn rows(table: &Table, what: &str, by_size: [[f64; 2]; SIZES.len()]) {
    let list = |column: usize, unit: &str| {
        let figures = by_size.map(|figures| format!("{:.0}", figures[column]));
        format!("{} {unit} at 10,000, 100,000 and 1,000,000", figures.join(", "))
    };
    let most = by_size.iter().map(|[bytes, _]| *bytes).fold(0.0, f64::max);
    table.figure(&format!("heap for {what}"), most, " B", &list(0, "B"));
    let name = format!("time to show and drop {what}, at 1,000,000 against 10,000");
    table.figure(&name, by_size[2][1] / by_size[0][1], " ×", &list(1, "ns"));
}

pub fn run(table: &Table) {
    let elements = SIZES.map(|len| {
        let list: Vec<_> = (0..len).collect();
        measure(len, |inspector| (&list).attach_to(inspector.root(), "list"))
    });
    rows(table, "an element of a `Vec<u64>`", elements);

    let entries = SIZES.map(|len| {
        let map: HashMap<_, _> = (0..len).map(|n| (format!("key-{n}"), n)).collect();
        measure(len, |inspector| (&map).attach_to(inspector.root(), "map"))
    });
    rows(table, "an entry of a `HashMap<String, u64>`", entries);

    let children = SIZES.map(|len| {
        measure(len, |inspector| {
            let family = Family::<u64, Counter>::with_limit(usize::MAX);
            let family = family.attach_to(inspector.root(), "family");
            (0..len).for_each(|key| family.get_or_default(key).inc());
            family
        })
    });
    rows(table, "a child of a `Family<u64, Counter>`", children);
}
