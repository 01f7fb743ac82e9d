use std::fmt;

use inspect_core::reader::Snapshot;
use inspect_core::tracing::FlightRecorder;
use inspect_core::{Attach, Inspector, assert_tree};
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

fn recorded(log: impl FnOnce()) -> Snapshot {
    let inspector = Inspector::new();
    let recorder = FlightRecorder::new(4).attach_to(inspector.root(), "log");
    // A second recorder shares what is kept with each span.
    let layers = tracing_subscriber::registry().with(recorder.clone()).with(FlightRecorder::new(1));
    tracing::subscriber::with_default(layers, log);
    inspector.snapshot()
}

#[test]
fn an_event_has_the_latest_fields_of_each_of_its_spans() {
    let snapshot = recorded(|| {
        let request =
            tracing::info_span!("request", id = "r1", user = tracing::field::Empty).entered();
        let _inner =
            (tracing::info_span!("bare").entered(), tracing::info_span!("query", id = 7).entered());
        (0..1000).for_each(|n| _ = request.record("user", format!("user-{n}")));
        tracing::error!(id = true, "failed");
    });
    assert_tree!(snapshot, { log: { events: { "0": { at: _, value: {
        level: "ERROR", target: _, spans: "request:bare:query", message: "failed", fields: { id: true },
        span_fields: { request: { id: "r1", user: "user-999" }, query: { id: 7 } },
    } } }, .. } });
}

#[test]
fn spans_of_one_name_are_numbered_from_the_innermost_and_their_list_is_cut() {
    let snapshot = recorded(|| {
        let mut spans: Vec<_> =
            (0..2).map(|id| tracing::info_span!("walk", id).entered()).collect();
        spans.extend((0..500).map(|_| tracing::info_span!("recursion").entered()));
        tracing::error!("deep");
        spans.into_iter().rev().for_each(drop);
    });
    let get = |path| snapshot.get(&format!("log/events/0/value/{path}")).unwrap().to_string();
    assert_eq!([get("span_fields/walk/id"), get("span_fields/walk#2/id")], ["1", "0"]);
    assert_eq!(get("spans").len(), 4096);
}

#[test]
fn an_error_keeps_its_causes_and_a_bridged_record_its_target() {
    #[derive(Debug, thiserror::Error)]
    #[error("{0}")]
    struct Failure(&'static str, #[source] Option<Box<Self>>);

    let snapshot = recorded(|| {
        let error = ["no disk", "no file", "no start"]
            .into_iter()
            .fold(None, |cause, text| Some(Box::new(Failure(text, cause))));
        tracing::error!(error = &*error.unwrap() as &dyn std::error::Error);
        tracing_log::format_trace(&tracing_log::log::Record::builder().target("dep::pool").build())
            .unwrap();
    });
    assert_tree!(snapshot, { log: { events: {
        "0": { value: { fields: { error: "no start", "error.sources": "no file: no disk" }, .. }, .. },
        "1": { value: { target: "dep::pool", .. }, .. },
    }, .. } });
}
