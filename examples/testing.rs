//! Testing what a type publishes, with a private inspector and `assert_tree!`.

use std::collections::HashSet;

use inspect_core::assert_tree;
use inspect_core::prelude::*;

#[derive(Default, Inspect)]
struct Deduplicator {
    duplicates: Counter,
    last_new: Option<u32>,
    #[inspect(skip)]
    seen: HashSet<u32>,
}

impl Deduplicator {
    fn offer(&mut self, id: u32) {
        if self.seen.insert(id) {
            self.last_new = Some(id);
        } else {
            self.duplicates.inc();
        }
    }
}

#[cfg_attr(test, test)]
fn main() {
    // Private memory: tests that run in parallel share nothing, and leave no file.
    let inspector = Inspector::new();
    let mut filter = Deduplicator::default().attach_to(inspector.root(), "filter");

    // Exactly this, and no more. `None` is absent.
    assert_tree!(inspector, { filter: { duplicates: 0 } });

    for id in [7, 8, 7] {
        filter.edit().offer(id);
    }
    assert_tree!(inspector, { filter: { duplicates: 1, last_new: 8 } });

    // `_` takes any value, and `..` any other members.
    assert_tree!(inspector, { filter: { last_new: _, .. } });
    println!("The tree is as expected.");
}
