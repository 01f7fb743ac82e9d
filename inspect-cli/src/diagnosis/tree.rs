//! [`TreeDetails`]: the open spans, failed health checks, stale values and last events in a tree.

use std::collections::{HashMap, HashSet};
use std::time::SystemTime;

use inspect_core::reader::{Age, NodeRef};
use serde::Serialize;

use super::finding::{Finding, Kind, STALL};
use crate::human::{self, Time};
use crate::sources::snapshot::ProgramSnapshot;

/// How much of a program's logs and open spans to collect.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Detail {
    #[default]
    Nothing,
    /// The oldest spans and the latest events, as many as a screen can use.
    Brief,
    Everything,
}

impl Detail {
    fn limit(self) -> usize {
        match self {
            Self::Nothing => 0,
            Self::Brief => 20,
            Self::Everything => usize::MAX,
        }
    }
}

/// The part of a diagnosis that comes from the program's own tree.
#[derive(Default, Serialize)]
pub struct TreeDetails {
    /// The oldest open spans, among those that have no open child span.
    pub open_spans: Vec<OpenSpan>,
    /// The number of such spans that `open_spans` leaves out.
    pub omitted_open_spans: usize,
    pub unhealthy: Vec<Unhealthy>,
    #[serde(skip)]
    pub has_health_check: bool,
    pub stale: Vec<Stale>,
    pub warnings: Vec<String>,
    /// The latest events of all logs, oldest first.
    pub events: Vec<Event>,
}

/// What every step of the walk over the tree needs to know.
#[derive(Clone, Copy)]
struct Walk {
    /// The last time at which the program is known to have run. All values grow old after that.
    end: SystemTime,
    detail: Detail,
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
    /// Whether refreshes have kept finding the value locked, or an edit of it has stayed open.
    pub is_stuck: bool,
    #[serde(skip)]
    is_locked: bool,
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

impl TreeDetails {
    /// Examines the tree. `end` is the last time at which the program is known to have run.
    pub fn new(snapshot: &ProgramSnapshot, end: SystemTime, detail: Detail) -> Self {
        let warnings = snapshot.contents.warnings().iter().map(ToString::to_string).collect();
        let mut details = Self { warnings, ..Self::default() };
        details.visit(Walk { end, detail }, snapshot.contents.root(), &mut Vec::new(), None);
        details.open_spans.sort_by_key(|it| it.since);
        details.omitted_open_spans = details.open_spans.len().saturating_sub(detail.limit());
        details.open_spans.truncate(detail.limit());
        details.stale.sort_by_key(|it| (!it.is_stuck, it.since));
        details.events.sort_by_key(|it| it.time);
        details.events.drain(..details.events.len().saturating_sub(detail.limit()));
        details
    }

    /// Returns the findings about health checks and stale values. `explained` has the sorted paths of locks
    /// that need no finding for being stale, and `unhealthy_since` is when the first health check failed.
    pub fn findings(
        &self,
        explained: &[String],
        unhealthy_since: SystemTime,
    ) -> impl Iterator<Item = Finding> {
        let failed: Vec<_> =
            self.unhealthy.iter().map(|it| format!("{}: {}", it.path, it.message)).collect();
        let health = (!failed.is_empty())
            .then(|| Finding::new(Kind::FailedHealthCheck, unhealthy_since, "Unhealthy", failed));
        let describe = |it: &Stale| {
            if it.is_locked {
                format!("{}: {}, at every refresh; it may just be busy", it.path, it.reason)
            } else {
                format!("{}: {}", it.path, it.reason)
            }
        };
        let stuck = self
            .stale
            .iter()
            .filter(|it| it.is_stuck && explained.binary_search(&it.path).is_err());
        let stale = stuck.clone().map(|it| it.since.0).min().map(|since| {
            let evidence = stuck.map(describe).collect();
            Finding::new(Kind::StaleValue, since, "Values that could not be refreshed", evidence)
        });
        health.into_iter().chain(stale)
    }

    /// Returns the verdict on plain locks for a writer that gathers no evidence about them. That they stay
    /// locked is all that is known.
    pub fn finding_without_evidence(&self, explained: &[String]) -> Option<Finding> {
        let locked = self
            .stale
            .iter()
            .filter(|it| it.is_locked && explained.binary_search(&it.path).is_err());
        let since = locked.clone().map(|it| it.since.0).min()?;
        let mut evidence: Vec<_> = locked.map(|it| format!("{}: {}", it.path, it.reason)).collect();
        evidence.push("rebuild the program with this release of the library, to tell a stuck lock from a busy one".to_owned());
        Some(Finding::new(Kind::StuckLock, since, "Locks that are stuck, or always busy", evidence))
    }

    fn visit<'a>(
        &mut self,
        walk: Walk,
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
            let old_by = walk.end.duration_since(age.as_of).unwrap_or_default();
            // The value is stuck only if recent refreshes still found it locked.
            let is_locked = age.locked_for.is_some_and(|it| it >= STALL && old_by < it + STALL);
            if old_by >= STALL {
                let is_stuck = is_locked || age.is_editing;
                self.stale.push(Stale {
                    path: here(name),
                    reason,
                    since: Time(age.as_of),
                    is_stuck,
                    is_locked,
                });
            }
        }
        let is_health_check =
            node.property("start_timestamp_nanos").is_some() && node.property("status").is_some();
        self.has_health_check |= is_health_check;
        if is_health_check && node.get("status").and_then(|it| it.as_str()) == Some("UNHEALTHY") {
            let message = node.get("message").map(|it| it.to_string()).unwrap_or_default();
            self.unhealthy.push(Unhealthy { path: here(None), message });
        }
        if node.is_log() && node.name() == "open_spans" {
            if walk.detail != Detail::Nothing {
                self.add_spans(node);
            }
            return;
        } else if node.is_log() && node.children().any(|it| it.property("at").is_some()) {
            let mut records: Vec<_> =
                node.children().filter_map(|it| Some((time_at(it, "at")?, it))).collect();
            records.sort_by(|a, b| {
                a.0.cmp(&b.0).then_with(|| human::natural_order(a.1.name(), b.1.name()))
            });
            let last = &records[records.len().saturating_sub(walk.detail.limit())..];
            return self.events.extend(last.iter().map(|&(time, it)| Event {
                path: here(None),
                line: human::event(it),
                time,
            }));
        }
        for child in node.children() {
            path.push(child.name());
            self.visit(walk, child, path, node.age());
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
