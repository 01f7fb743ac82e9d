//! What both forms of JSON say beside a tree: whose it is, and how it has changed.

use std::convert::Infallible;

use inspect_core::reader::Numeric;
use inspect_core::reader::selector::spell;
use serde::Serialize;

use crate::human::Time;
use crate::selection::compared::Figure;
use crate::selection::filtered::Excerpt;
use crate::sources::halt::JsonFate;
use crate::sources::snapshot::Reading;

#[derive(Default, Serialize)]
pub struct Context {
    /// Another library's file does not say.
    #[serde(flatten)]
    identity: Option<Identity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    since: Option<Interval>,
}

#[derive(Serialize)]
struct Identity {
    program: String,
    pid: u32,
    state: &'static str,
    #[serde(flatten)]
    fate: Option<JsonFate>,
    #[serde(flatten)]
    saved: Option<Saved>,
    #[serde(skip_serializing_if = "Option::is_none")]
    recorded_unix_seconds: Option<Time>,
}

#[derive(Serialize)]
struct Saved {
    saved_unix_seconds: Time,
    saved_state: &'static str,
}

#[derive(Serialize)]
struct Interval {
    seconds: f64,
    changes: Vec<Change>,
}

#[derive(Serialize)]
struct Change {
    path: String,
    change: f64,
    rate: f64,
    #[serde(flatten)]
    histogram: Option<Distribution>,
}

#[derive(Serialize)]
struct Distribution {
    counts: Vec<Numeric>,
    p50: Option<f64>,
    p90: Option<f64>,
    p99: Option<f64>,
}

impl Context {
    pub fn new(reading: &Reading, root: &Excerpt<'_>) -> Self {
        let identity = reading.pid().map(|pid| Identity {
            program: reading.name().to_owned(),
            pid,
            state: reading.state().name(),
            fate: reading.fate().map(|it| Some(it).into()),
            recorded_unix_seconds: reading.recorded.map(|it| Time(it.time)),
            saved: reading.snapshot.saved().filter(|_| reading.recorded.is_none()).map(|it| {
                Saved {
                    saved_unix_seconds: Time(it.time),
                    saved_state: reading.state_then().name(),
                }
            }),
        });
        let since = root.seconds().map(|seconds| {
            let mut changes = Vec::new();
            let Ok(()) = root.visit::<Infallible>(&mut |nodes, figure| {
                changes.extend(Change::new(nodes, figure));
                Ok(())
            });
            Interval { seconds, changes }
        });
        Self { identity, since }
    }
}

impl Change {
    fn new(nodes: &[&str], figure: Figure<'_>) -> Option<Self> {
        let histogram = figure.chart().map(|chart| {
            let [p50, p90, p99] =
                [50.0, 90.0, 99.0].map(|it| chart.percentile(it).map(|it| it.value));
            Distribution { counts: chart.counts().to_vec(), p50, p90, p99 }
        });
        Some(Self {
            change: figure.change()?,
            rate: figure.rate()?,
            path: spell(None, nodes, Some(figure.property.name())),
            histogram,
        })
    }
}
