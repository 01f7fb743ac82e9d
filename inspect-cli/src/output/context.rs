//! [`Context`], the keys that both JSON formats add beside a tree.

use std::convert::Infallible;

use inspect_core::reader::Numeric;
use inspect_core::reader::selector::spell;
use serde::Serialize;

use crate::human::Time;
use crate::selection::compared::ComparedValue;
use crate::selection::filtered::FilteredTree;
use crate::sources::halt::JsonHalt;
use crate::sources::snapshot::ProgramSnapshot;

/// Which process a tree belongs to, and how it changed over the interval of `--since`.
#[derive(Default, Serialize)]
pub struct Context {
    /// Absent if the pid is unknown, as it is for another library's file.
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
    halt: Option<JsonHalt>,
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
    pub fn new(snapshot: &ProgramSnapshot, root: &FilteredTree<'_>) -> Self {
        let identity = snapshot.pid().map(|pid| Identity {
            program: snapshot.name().to_owned(),
            pid,
            state: snapshot.state().name(),
            halt: snapshot.halt().map(|it| Some(it).into()),
            recorded_unix_seconds: snapshot.recorded.map(|it| Time(it.time)),
            saved: match snapshot.contents.saved() {
                Some(saved) if snapshot.recorded.is_none() => Some(Saved {
                    saved_unix_seconds: Time(saved.time),
                    saved_state: snapshot.state_when_saved().name(),
                }),
                _ => None,
            },
        });
        let since = root.seconds().map(|seconds| {
            let mut changes = Vec::new();
            let Ok(()) = root.visit::<Infallible>(&mut |nodes, compared| {
                changes.extend(Change::new(nodes, compared));
                Ok(())
            });
            Interval { seconds, changes }
        });
        Self { identity, since }
    }
}

impl Change {
    fn new(nodes: &[&str], compared: ComparedValue<'_>) -> Option<Self> {
        let histogram = compared.chart().map(|chart| {
            let [p50, p90, p99] =
                [50.0, 90.0, 99.0].map(|it| chart.percentile(it).map(|it| it.value));
            Distribution { counts: chart.counts().to_vec(), p50, p90, p99 }
        });
        Some(Self {
            change: compared.change()?,
            rate: compared.rate()?,
            path: spell(None, nodes, Some(compared.property.name())),
            histogram,
        })
    }
}
