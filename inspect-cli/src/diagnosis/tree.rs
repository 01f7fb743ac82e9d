//! [`TreeFindings`]: the open spans, failed health checks, stale values and last events in a tree.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, SystemTime};

use inspect_core::reader::{Age, NodeRef};
use serde::Serialize;

use crate::human::{self, Time};
use crate::sources::snapshot::ProgramSnapshot;

const MAX_SPANS: usize = 20;
const MAX_EVENTS: usize = 20;
/// A value counts as stale from this age, and as stuck if it has been locked or in an edit for this
/// long.
const STUCK: Duration = Duration::from_secs(3);

/// The part of a diagnosis that comes from the program's own tree.
#[derive(Default, Serialize)]
pub struct TreeFindings {
    /// The oldest open spans, among those that have no open child span.
    pub open_spans: Vec<OpenSpan>,
    pub unhealthy: Vec<Unhealthy>,
    pub stale: Vec<Stale>,
    pub warnings: Vec<String>,
    /// The latest events of all logs, oldest first.
    pub events: Vec<Event>,
}

/// A `tracing` span that has not closed.
#[derive(Serialize)]
pub struct OpenSpan {
    /// The span's name after those of its ancestors, as in `request{id=7}:query`.
    pub span: String,
    pub site: Option<String>,
    #[serde(rename = "since_unix_seconds")]
    pub since: Time,
}

/// A `Health` node that reports a problem.
#[derive(Serialize)]
pub struct Unhealthy {
    pub path: String,
    pub message: String,
}

/// A value that has not been refreshed for a while.
#[derive(Serialize)]
pub struct Stale {
    pub path: String,
    pub reason: String,
    #[serde(rename = "since_unix_seconds")]
    since: Time,
    is_stuck: bool,
}

/// One record of a log, formatted as a line.
#[derive(Serialize)]
pub struct Event {
    pub path: String,
    pub line: String,
    #[serde(rename = "unix_seconds")]
    time: Time,
}

fn time_at(node: NodeRef<'_>, name: &str) -> Option<Time> {
    human::from_unix_seconds(node.get(name)?.as_f64()?).map(Time)
}

impl TreeFindings {
    pub fn new(snapshot: &ProgramSnapshot) -> Self {
        let warnings = snapshot.contents.warnings().iter().map(ToString::to_string).collect();
        let mut findings = Self { warnings, ..Self::default() };
        findings.visit(snapshot, snapshot.contents.root(), &mut Vec::new(), None);
        findings.open_spans.sort_by_key(|it| it.since);
        findings.open_spans.truncate(MAX_SPANS);
        findings.stale.sort_by_key(|it| (!it.is_stuck, it.since));
        findings.events.sort_by_key(|it| it.time);
        findings.events.drain(..findings.events.len().saturating_sub(MAX_EVENTS));
        findings
    }

    pub fn stuck_since(&self) -> Option<SystemTime> {
        self.stale.first().filter(|it| it.is_stuck).map(|it| it.since.0)
    }

    fn visit<'a>(
        &mut self,
        snapshot: &ProgramSnapshot,
        node: NodeRef<'a>,
        path: &mut Vec<&'a str>,
        above: Option<Age>,
    ) {
        let here =
            |name: Option<&str>| path.iter().copied().chain(name).collect::<Vec<_>>().join("/");
        let members = node
            .properties()
            .map(|it| (it.name(), it.age()))
            .chain(node.absent().map(|(name, age)| (name, Some(age))));
        let ages = members.map(|(name, age)| (Some(name), age, node.age())).chain([(
            None,
            node.age(),
            above,
        )]);
        for (name, age, of_parent) in ages {
            let Some((age, reason)) = age.zip(human::staleness(age, of_parent)) else { continue };
            // All values grow old after a death, so the age is measured up to the last sign of
            // life.
            let old_by = snapshot.time_since(age.as_of);
            // The value is stuck only if recent refreshes still found it locked.
            let is_locked = age.locked_for.is_some_and(|it| it >= STUCK && old_by < it + STUCK);
            if old_by >= STUCK {
                let is_stuck = is_locked || age.is_editing;
                self.stale.push(Stale {
                    path: here(name),
                    reason,
                    since: Time(age.as_of),
                    is_stuck,
                });
            }
        }
        let status = node.property("status").filter(|it| it.value().as_str() == Some("UNHEALTHY"));
        if status.is_some() && node.property("start_timestamp_nanos").is_some() {
            let message = node.get("message").map(|it| it.to_string()).unwrap_or_default();
            self.unhealthy.push(Unhealthy { path: here(None), message });
        }
        if node.is_log() && node.name() == "open_spans" {
            return self.add_spans(node);
        } else if node.is_log() && node.children().any(|it| it.property("at").is_some()) {
            let mut records: Vec<_> =
                node.children().filter_map(|it| Some((time_at(it, "at")?, it))).collect();
            records.sort_by(|a, b| {
                a.0.cmp(&b.0).then_with(|| human::natural_order(a.1.name(), b.1.name()))
            });
            let last = &records[records.len().saturating_sub(MAX_EVENTS)..];
            return self.events.extend(last.iter().map(|&(time, it)| Event {
                path: here(None),
                line: human::event(it),
                time,
            }));
        }
        for child in node.children() {
            path.push(child.name());
            self.visit(snapshot, child, path, node.age());
            path.pop();
        }
    }

    fn add_spans(&mut self, node: NodeRef<'_>) {
        const MAX_LEVELS: usize = 16;
        let by_id: HashMap<_, _> = node.children().map(|span| (span.name(), span)).collect();
        let parent =
            |span: &NodeRef<'_>| by_id.get(span.get("parent")?.to_string().as_str()).copied();
        let parents: HashSet<_> = by_id.values().filter_map(parent).map(NodeRef::name).collect();
        let label = |span: NodeRef<'_>| {
            let fields = span.child("fields").map(|it| format!("{{{}}}", human::fields(it)));
            span.get("name").map(|it| it.to_string()).unwrap_or_default()
                + &fields.unwrap_or_default()
        };
        for span in node.children().filter(|span| !parents.contains(span.name())) {
            let mut labels: Vec<_> =
                std::iter::successors(Some(span), parent).take(MAX_LEVELS).map(label).collect();
            labels.reverse();
            let site = span.get("site").map(|it| it.to_string());
            if let Some(since) = time_at(span, "since") {
                self.open_spans.push(OpenSpan { span: labels.join(":"), site, since });
            }
        }
    }
}
