//! What it costs to be able to explain a hang.

use std::hint::black_box;

use inspect_core::prelude::*;
use inspect_core::sync::{Mutex, RwLock};
use inspect_core::tracing::FlightRecorder;
use tracing_subscriber::layer::SubscriberExt;

use crate::table::Table;
use crate::timing::nanos_each;

pub fn run(table: &Table) {
    let (inspector, directory) = crate::mapped();
    // With a global inspector, locks that are not attached are tracked too. Later rounds find it made.
    let _ = Inspector::builder().directory(&directory).build_global();
    let ours = (Mutex::new(0), RwLock::new(0)).attach_to(inspector.root(), "locks");
    let (ours, unattached) = (black_box(&*ours), &Mutex::new(0));
    let std = &(std::sync::Mutex::new(0), std::sync::RwLock::new(0));
    let detected = &(parking_lot::Mutex::new(0), parking_lot::RwLock::new(0));
    let (unattached, std, detected) = black_box((unattached, std, detected));
    let row = |name, nanos, [std, detected]: [f64; 2]| {
        let others = [("std", std), ("`parking_lot` with its detector", detected)];
        table.time(name, nanos, &others);
    };
    let others =
        [nanos_each(|n| *std.0.lock().unwrap() = n), nanos_each(|n| *detected.0.lock() = n)];
    row("lock and unlock a `sync::Mutex`", nanos_each(|n| *ours.0.lock().unwrap() = n), others);
    row(
        "lock and unlock a `sync::Mutex` that is not attached",
        nanos_each(|n| *unattached.lock().unwrap() = n),
        others,
    );
    let others =
        [nanos_each(|n| *std.1.write().unwrap() = n), nanos_each(|n| *detected.1.write() = n)];
    row("write through a `sync::RwLock`", nanos_each(|n| *ours.1.write().unwrap() = n), others);
    let others = [
        nanos_each(|_| _ = black_box(*std.1.read().unwrap())),
        nanos_each(|_| _ = black_box(*detected.1.read())),
    ];
    row(
        "read through a `sync::RwLock`",
        nanos_each(|_| _ = black_box(*ours.1.read().unwrap())),
        others,
    );

    let time_span = |recorder: FlightRecorder| {
        let recorder = recorder.attach_to(inspector.root(), "log");
        let subscriber = tracing_subscriber::registry().with(recorder.clone());
        tracing::subscriber::with_default(subscriber, || {
            let _other = tracing::info_span!("request", id = 0);
            nanos_each(|id| drop(tracing::info_span!("request", id)))
        })
    };
    let others = [("without", time_span(FlightRecorder::new(256)))];
    let shown = time_span(FlightRecorder::new(256).with_open_spans(256));
    table.time("a span with a field, `with_open_spans`", shown, &others);
}
