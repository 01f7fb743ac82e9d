use std::fmt;

use inspect_core::reader::Snapshot;
use inspect_core::tracing::FlightRecorder;
use inspect_core::{Attach, assert_tree};
use test_support::{RunDir, stay};
use tracing_subscriber::layer::SubscriberExt;

struct Chatty;

impl fmt::Debug for Chatty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        tracing::trace!("from inside Debug");
        f.write_str(&"é".repeat(5000))
    }
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn the_last_events_survive_sigkill() {
    let run = RunDir::new();
    let writer = run.role(|| {
        let log = FlightRecorder::new(2).attach("log");
        tracing::subscriber::set_global_default(tracing_subscriber::registry().with(log.clone())).unwrap();
        (0..10).for_each(|n| tracing::info!(n));
        let _spans = (tracing::info_span!("outer").entered(), tracing::info_span!("inner").entered());
        tracing::error!(target: "db", code = -2, ratio = 0.5, is_fatal = true, table = "users", long = ?Chatty, "lost {}", "it");
        stay();
    });
    writer.start().kill();
    let last = format!("{} […]", "é".repeat(2048));
    assert_tree!(Snapshot::open(run.only_file()).unwrap(), {
        log: {
            level: { ERROR: 1, WARN: 0, INFO: 10, DEBUG: 0, TRACE: 1 },
            events: {
                "10": { at: _, value: { message: "from inside Debug", .. } },
                "11": { at: _, value: {
                    level: "ERROR", target: "db", spans: "outer:inner", message: "lost it",
                    fields: { code: -2, ratio: 0.5, is_fatal: true, table: "users", long: last },
                } },
            },
        },
    });
}
