//! How long a string `set` waits for the writer lock, beside the work that holds it longest.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use inspect_core::prelude::*;

use crate::table::Table;
use crate::timing::nanos_of;

const VALUES: u64 = 1_000_000;
/// A set is due this often, and its time counts from then. So a stall counts once for each that it delays.
const PERIOD: Duration = Duration::from_micros(20);

pub fn run(table: &Table) {
    let (inspector, _directory) = crate::mapped();
    let text = StringProperty::empty().attach_to(inspector.root(), "text");
    let mut map = HashMap::<u64, u64>::new().attach_to(inspector.root(), "map");
    let beside = |name: &str, work: &mut dyn FnMut()| {
        let is_done = AtomicBool::new(false);
        let (mut delays, nanos) = thread::scope(|scope| {
            let setter = scope.spawn(|| set_until(&text, &is_done));
            let nanos = nanos_of(work);
            is_done.store(true, Relaxed);
            (setter.join().unwrap(), nanos)
        });
        delays.sort_unstable();
        let micros =
            |share: f64| delays[((delays.len() - 1) as f64 * share) as usize].as_secs_f64() * 1e6;
        let remark =
            format!("the longest {:.0} µs, in {:.0} ms of that work", micros(1.0), nanos / 1e6);
        table.figure(
            &format!("99.9th percentile of a string `set` beside {name}"),
            micros(0.999),
            " µs",
            &remark,
        );
    };
    beside("nothing", &mut || thread::sleep(Duration::from_millis(200)));
    beside("an edit that adds 1,000,000 values", &mut || {
        map.edit().extend((0..VALUES).map(|key| (key, 0)))
    });
    beside("an edit that changes 1,000,000 values", &mut || {
        map.edit().values_mut().for_each(|value| *value += 1)
    });
    beside("snapshots of 1,000,000 values", &mut || {
        (0..5).for_each(|_| drop(inspector.snapshot()))
    });
    beside("an edit that removes 1,000,000 values", &mut || map.edit().clear());
}

fn set_until(text: &StringProperty, is_done: &AtomicBool) -> Vec<Duration> {
    let (mut delays, mut due) = (Vec::with_capacity(1 << 20), Instant::now());
    loop {
        while Instant::now() < due {}
        text.set(["one", "two"][delays.len() % 2]);
        delays.push(due.elapsed());
        due += PERIOD;
        if is_done.load(Relaxed) && Instant::now() < due {
            return delays;
        }
    }
}
