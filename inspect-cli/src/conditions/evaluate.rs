//! Evaluates a [`Condition`] against snapshots, giving an [`Outcome`].

use std::cmp::Ordering;
use std::convert::Infallible;

use inspect_core::reader::selector::spell;
use inspect_core::reader::{Age, Numeric, Value};

use super::syntax::{Condition, Literal, Total};
use crate::human;
use crate::human::chart::Chart;
use crate::selection::Selection;
use crate::selection::compared::{ComparedValue, Measurement};
use crate::selection::filtered::FilteredTree;
use crate::selection::measure::Measure;
use crate::sources::snapshot::ProgramSnapshot;

/// The result of evaluating one condition.
pub enum Outcome {
    Holds,
    /// The condition is false. Each string describes one offending value.
    Fails(Vec<String>),
    /// The selector matches nothing. The string is the message for the user.
    NoMatch(String),
    /// The condition holds for what is visible, but the program left out this many elements.
    Unproved(u64),
}

/// The current snapshots, and those from one interval earlier.
pub struct Inputs<'a> {
    pub snapshots: &'a [ProgramSnapshot],
    pub earlier: &'a [ProgramSnapshot],
    /// Whether a histogram that recorded nothing in the interval is evaluated over all its values.
    pub falls_back_to_all_time: bool,
}

impl Condition {
    pub fn evaluate(&self, inputs: &Inputs<'_>) -> Outcome {
        let selection = Selection::new(vec![self.pick.clone()], false);
        let mut faults = Vec::new();
        let mut sum = Numeric::Integer(0);
        let mut matches = 0;
        let mut measured = 0;
        for (snapshot, filtered) in selection.matching_trees(inputs.snapshots, inputs.earlier) {
            if self.total == Some(Total::Count) {
                matches += count(&filtered);
                continue;
            }
            let Ok(()) = filtered.visit::<Infallible>(&mut |nodes, compared| {
                matches += 1;
                let measurement = self.measurement(compared, inputs);
                measured += usize::from(measurement.is_some());
                let stale = staleness(compared.property.age(), snapshot);
                let fault = match (stale, measurement) {
                    (Some(stale), _) => Some(stale),
                    (None, Some(measurement)) if self.total.is_some() => {
                        sum = human::plus(sum, measurement.number);
                        None
                    }
                    (None, Some(measurement)) => {
                        (!self.accepts(&measurement)).then_some(measurement.text)
                    }
                    (None, None) => self.evaluate_non_numeric(compared),
                };
                if let Some(fault) = fault {
                    let term = self.term_for(&spell(None, nodes, Some(compared.property.name())));
                    faults.push(format!("{term} {fault}{}", pid_suffix(snapshot, inputs)));
                }
                Ok(())
            });
        }
        let omissions = selection.omissions(inputs.snapshots);
        let is_count = self.total == Some(Total::Count);
        if is_count {
            matches = matches.saturating_add(omissions.matches);
        }
        let omitted = if is_count { omissions.elements } else { omissions.omitted() };
        if let Some(staleness) = human::staleness(omissions.stale, None) {
            faults.push(format!("a collection is stale: {staleness}"));
        }
        if self.measure == Measure::Rate && matches > 0 && measured == 0 && faults.is_empty() {
            faults.push("no value was read at both ends of the interval".to_owned());
        }
        if matches == 0
            && faults.is_empty()
            && omitted == 0
            && !(omissions.ends_in_empty_collection() && self.total.is_some())
        {
            return Outcome::NoMatch(
                selection.no_match_message(selection.suggestion(inputs.snapshots)),
            );
        }
        if let Some(total) = self.total {
            let (name, number) = if total == Total::Sum {
                ("sum", sum)
            } else {
                ("count", Numeric::Integer(matches.into()))
            };
            let text = if self.measure == Measure::Rate {
                human::rate(number.to_f64(), None)
            } else {
                number.to_string()
            };
            if !self.accepts(&Measurement::exact(number, "")) {
                faults.push(format!("the {name} is {text}"));
            }
        }
        if !faults.is_empty() {
            Outcome::Fails(faults)
        } else if omitted > 0 {
            Outcome::Unproved(omitted)
        } else {
            Outcome::Holds
        }
    }

    fn measurement(&self, compared: ComparedValue<'_>, inputs: &Inputs<'_>) -> Option<Measurement> {
        let Measure::Percentile(_) = self.measure else { return compared.measure(self.measure) };
        let noted =
            |it: Measurement, note: &str| Measurement { text: format!("{} {note}", it.text), ..it };
        let recent = compared.earlier.and_then(|(_, seconds)| {
            Some(noted(
                compared.measure(self.measure)?,
                &format!("in the last {} s", human::rounded(seconds)),
            ))
        });
        if recent.is_some() || (compared.earlier.is_some() && !inputs.falls_back_to_all_time) {
            return recent;
        }
        let all_time = ComparedValue { earlier: None, ..compared }.measure(self.measure)?;
        Some(noted(all_time, "since the start"))
    }

    /// Evaluates a property for which the measure gave no number. Returns the fault, if there is
    /// one.
    fn evaluate_non_numeric(&self, compared: ComparedValue<'_>) -> Option<String> {
        let value = compared.property.value();
        let is_histogram = Chart::of(compared.property).is_some();
        let actual = || format!("= {}", human::value(compared.property));
        match (self.measure, &self.literal, &value) {
            (Measure::Value, Literal::Text(text), Value::String(_) | Value::Bool(_)) => {
                (!self.accepted.contains(&value.to_string().cmp(text))).then(actual)
            }
            // An empty histogram violates no limit, and a new number has no rate yet.
            (Measure::Percentile(_), ..) if is_histogram => None,
            (Measure::Rate, ..) if compared.earlier.is_some() && value.as_f64().is_some() => None,
            (Measure::Percentile(_), ..) => Some("is not of a histogram".to_owned()),
            (Measure::Rate, ..) if compared.earlier.is_none() => {
                Some("is unknown, as there is only one sample".to_owned())
            }
            _ => Some(format!("{}, which cannot be compared with that", actual())),
        }
    }

    /// Whether `measurement` satisfies the comparison. A bound does so only if every value beyond
    /// it would.
    fn accepts(&self, measurement: &Measurement) -> bool {
        let order = match (measurement.number, &self.literal) {
            (Numeric::Integer(actual), Literal::Number(Numeric::Integer(it))) => {
                Some(actual.cmp(it))
            }
            (actual, Literal::Number(it)) => actual.to_f64().partial_cmp(&it.to_f64()),
            (_, Literal::Text(_)) => None,
        };
        order.is_some_and(|order| match measurement.side {
            Ordering::Equal => self.accepted.contains(&order),
            side => {
                order != side.reverse() && [side, order].iter().all(|it| self.accepted.contains(it))
            }
        })
    }

    fn term_for(&self, path: &str) -> String {
        match self.measure {
            Measure::Value => path.to_owned(),
            Measure::Rate => format!("rate({path})"),
            Measure::Percentile(percent) => format!("p{percent}({path})"),
        }
    }
}

/// Counts matches. A selected node is one match, whatever it contains.
fn count(filtered: &FilteredTree<'_>) -> u64 {
    if filtered.is_whole {
        1
    } else {
        filtered.properties.len() as u64 + filtered.children.iter().map(count).sum::<u64>()
    }
}

/// Describes a stale value of a running program. A dead program's values are all old, so they pass.
fn staleness(age: Option<Age>, snapshot: &ProgramSnapshot) -> Option<String> {
    let age = age.filter(|it| it.is_stale() && snapshot.was_running());
    human::staleness(age, None).map(|it| format!("is stale: {it}"))
}

fn pid_suffix(snapshot: &ProgramSnapshot, inputs: &Inputs<'_>) -> String {
    match snapshot.pid() {
        Some(pid) if inputs.snapshots.len() > 1 => format!(" (pid {pid})"),
        _ => String::new(),
    }
}
