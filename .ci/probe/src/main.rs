//! With no argument, checks itself, leaves a file where it can, and says where. With a path, checks
//! the file that another build has left there.

use std::sync::{LazyLock, Mutex};

use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use inspect_core::{Health, assert_tree, global};

#[derive(Default, Inspect)]
#[inspect(fallback = "skip")]
struct State {
    hits: Counter,
    latency: Histogram<Linear>,
    note: StringProperty,
    shared: Shared<Vec<i8>>,
    routes: Family<u32, DoubleProperty>,
    log: Recent<char>,
    health: Health,
    #[inspect(len)]
    queue: Mutex<Vec<()>>,
    hook: Option<fn()>,
}

/// Enough to make the file grow past several pages of any size.
const ROUTES: u32 = 3000;

fn check(snapshot: &Snapshot) {
    assert_tree!(snapshot, {
        state: {
            hits: 1_u64 << 40,
            note: "é",
            shared: { "0": -1 },
            log: { "0": { at: _, value: "x" } },
            health: { status: "OK", .. },
            queue: 1,
            ..
        },
        turn: 7,
    });
    let last = snapshot.get(&format!("state/routes/{}", ROUTES - 1));
    assert!(snapshot.warnings().is_empty() && last.and_then(|it| it.as_f64()) == Some(0.5));
}

fn main() {
    if let Some(path) = std::env::args().nth(1) {
        return check(&Snapshot::open(path).unwrap());
    }
    inspect_core::snapshot_on_panic();
    let state = Live::leak(State::default().attach_live("state"));
    global().transaction(|| state.hits.add(1 << 40));
    drop(state.latency.timer());
    state.note.set("é");
    state.shared.edit().push(-1);
    (0..ROUTES).for_each(|key| state.routes.get_or_default(key).add(0.5));
    state.log.push('x');
    state.health.set_ok();
    state.queue.lock().unwrap().push(());
    Box::leak(Box::new(Publisher::new("turn"))).publish_if_due(&7);
    drop(LazyLock::new(|| -> u8 { panic!("it is never forced") }).attach("lazy"));

    check(&global().snapshot());
    #[cfg(feature = "prometheus")]
    assert!(inspect_core::prometheus::encode(&global().snapshot()).contains("state_hits_total{"));
    match (global().path(), global().setup_error()) {
        (Some(path), None) => println!("{}", path.display()),
        (None, Some(error)) => println!("{error}"),
        both => panic!("{both:?}"),
    }
}
