//! Decides whether a condition holds in some trees.

use std::cmp::Ordering;
use std::convert::Infallible;

use inspect_core::reader::selector::spell;
use inspect_core::reader::{Age, Numeric, Value};

use super::syntax::{Condition, Literal, Total};
use crate::human;
use crate::human::chart::Chart;
use crate::selection::Selection;
use crate::selection::compared::{Amount, Figure};
use crate::selection::filtered::Excerpt;
use crate::selection::measure::Measure;
use crate::sources::snapshot::Reading;

pub enum Outcome {
    Holds,
    /// With each actual value that is to blame.
    Fails(Vec<String>),
    /// With the message.
    NoMatch(String),
    /// It holds for what could be seen, but the program has left out so many elements.
    Unproved(u64),
}

/// The trees now, and as they were an interval before.
pub struct Evidence<'a> {
    pub readings: &'a [Reading],
    pub earlier: &'a [Reading],
    /// Whether a histogram that has had no value in the interval is judged by all that it has.
    pub looks_further_back: bool,
}

impl Condition {
    pub fn judge(&self, evidence: &Evidence<'_>) -> Outcome {
        let selection = Selection::new(vec![self.pick.clone()], false);
        let (mut faults, mut sum, mut matches, mut measured) =
            (Vec::new(), Numeric::Integer(0), 0, 0);
        for (reading, excerpt) in selection.answers(evidence.readings, evidence.earlier) {
            if self.total == Some(Total::Count) {
                matches += count(&excerpt);
                continue;
            }
            let Ok(()) = excerpt.visit::<Infallible>(&mut |nodes, figure| {
                matches += 1;
                let amount = self.amount(figure, evidence);
                measured += usize::from(amount.is_some());
                let fault = match amount {
                    _ if let Some(staleness) = staleness(figure.property.age(), reading) => {
                        Some(staleness)
                    }
                    Some(amount) if self.total.is_some() => {
                        sum = human::plus(sum, amount.number);
                        None
                    }
                    Some(amount) => (!self.accepts(&amount)).then_some(amount.text),
                    None => self.judge_other(figure),
                };
                let place = || spell(None, nodes, Some(figure.property.name()));
                faults.extend(fault.map(|it| {
                    format!("{} {it}{}", self.called(&place()), whose(reading, evidence))
                }));
                Ok(())
            });
        }
        let (gaps, is_count) =
            (selection.gaps(evidence.readings), self.total == Some(Total::Count));
        matches = matches.saturating_add(if is_count { gaps.matches } else { 0 });
        let omitted = if is_count { gaps.elements } else { gaps.omitted() };
        faults.extend(
            human::staleness(gaps.stale, None).map(|it| format!("a collection is stale: {it}")),
        );
        if self.measure == Measure::Rate && matches > 0 && measured == 0 && faults.is_empty() {
            faults.push("no value was read at both ends of the interval".to_owned());
        }
        if matches == 0
            && faults.is_empty()
            && omitted == 0
            && !(gaps.ends_in_emptiness() && self.total.is_some())
        {
            return Outcome::NoMatch(selection.complaint(selection.suggestion(evidence.readings)));
        }
        faults.extend(self.total.and_then(|total| {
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
            (!self.accepts(&Amount::exact(number, ""))).then(|| format!("the {name} is {text}"))
        }));
        match omitted {
            _ if !faults.is_empty() => Outcome::Fails(faults),
            0 => Outcome::Holds,
            _ => Outcome::Unproved(omitted),
        }
    }

    fn amount(&self, figure: Figure<'_>, evidence: &Evidence<'_>) -> Option<Amount> {
        let Measure::Percentile(_) = self.measure else { return figure.measure(self.measure) };
        let noted = |it: Amount, note: &str| Amount { text: format!("{} {note}", it.text), ..it };
        let recent = figure.earlier.and_then(|(_, seconds)| {
            Some(noted(
                figure.measure(self.measure)?,
                &format!("in the last {} s", human::rounded(seconds)),
            ))
        });
        let all = Figure { earlier: None, ..figure }
            .measure(self.measure)
            .map(|it| noted(it, "since the start"));
        recent.or(all.filter(|_| figure.earlier.is_none() || evidence.looks_further_back))
    }

    /// For a property that gives no number.
    fn judge_other(&self, figure: Figure<'_>) -> Option<String> {
        let (value, is_histogram) = (figure.property.value(), Chart::of(figure.property).is_some());
        let actual = || format!("= {}", human::value(figure.property));
        match (self.measure, &self.literal, &value) {
            (Measure::Value, Literal::Text(text), Value::String(_) | Value::Bool(_)) => {
                (!self.accepted.contains(&value.to_string().cmp(text))).then(actual)
            }
            // No value is too slow where there is none, and a number that is new has no rate yet.
            (Measure::Percentile(_), ..) if is_histogram => None,
            (Measure::Rate, ..) if figure.earlier.is_some() && value.as_f64().is_some() => None,
            (Measure::Percentile(_), ..) => Some("is not of a histogram".to_owned()),
            (Measure::Rate, ..) if figure.earlier.is_none() => {
                Some("is unknown, as there is only one sample".to_owned())
            }
            _ => Some(format!("{}, which cannot be compared with that", actual())),
        }
    }

    /// A bound passes only if all beyond it would.
    fn accepts(&self, amount: &Amount) -> bool {
        let order = match (amount.number, &self.literal) {
            (Numeric::Integer(actual), Literal::Number(Numeric::Integer(it))) => {
                Some(actual.cmp(it))
            }
            (actual, Literal::Number(it)) => actual.to_f64().partial_cmp(&it.to_f64()),
            (_, Literal::Text(_)) => None,
        };
        order.is_some_and(|order| match amount.side {
            Ordering::Equal => self.accepted.contains(&order),
            side => {
                order != side.reverse() && [side, order].iter().all(|it| self.accepted.contains(it))
            }
        })
    }

    fn called(&self, place: &str) -> String {
        match self.measure {
            Measure::Value => place.to_owned(),
            Measure::Rate => format!("rate({place})"),
            Measure::Percentile(percent) => format!("p{percent}({place})"),
        }
    }
}

/// A node that is selected is one match, whatever it holds.
fn count(excerpt: &Excerpt<'_>) -> u64 {
    if excerpt.is_whole {
        1
    } else {
        excerpt.properties.len() as u64 + excerpt.children.iter().map(count).sum::<u64>()
    }
}

/// All that the dead have is old.
fn staleness(age: Option<Age>, reading: &Reading) -> Option<String> {
    let age = age.filter(|it| it.is_stale() && reading.was_running());
    human::staleness(age, None).map(|it| format!("is stale: {it}"))
}

fn whose(reading: &Reading, evidence: &Evidence<'_>) -> String {
    reading
        .pid()
        .filter(|_| evidence.readings.len() > 1)
        .map(|pid| format!(" (pid {pid})"))
        .unwrap_or_default()
}
