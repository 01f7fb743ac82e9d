//! Application state that threads share through an `Arc`.
//!
//! It ends with its state still in the file: run `inspect show shared_state` afterwards.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;

use inspect_core::prelude::*;

#[derive(Default, Inspect)]
struct Crawler {
    /// Hot numbers are wrappers, which update through `&self`.
    pages: Counter,
    /// Plain data goes behind `Shared`, whose guard publishes it.
    current_page: Shared<BTreeMap<usize, String>>,
    /// A family adds children through `&self`.
    by_status: Family<u16, Counter>,
    failures: Recent<String>,
}

impl Crawler {
    fn visit(&self, worker: usize, page: usize) {
        let url = format!("/wiki/{page}");
        self.current_page.edit().insert(worker, url.clone());
        let status = if page % 400 == 13 { 404 } else { 200 };
        self.by_status.get_or_default(status).inc();
        if status != 200 {
            self.failures.push(url);
        }
        self.pages.inc();
    }
}

fn main() {
    let crawler = Arc::new(Crawler::default());
    // One clone is attached, and the others are used as they would be anyway.
    Inspected::leak(Arc::clone(&crawler).attach("crawler"));

    let start = |worker: usize| {
        let crawler = Arc::clone(&crawler);
        thread::spawn(move || {
            (worker * 250..(worker + 1) * 250).for_each(|page| crawler.visit(worker, page))
        })
    };
    for worker in [0, 1, 2, 3].map(start) {
        worker.join().unwrap();
    }
    println!("{:#?}", inspect_core::global().snapshot().root());
}
