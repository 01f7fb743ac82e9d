//! The fields of an event or a span, in two buffers that can be used again.

use std::error::Error;
use std::fmt::{self, Write};
use std::ops::Range;

use tracing_core::field::{Field, Visit};

use crate::format::text::start_of;
use crate::mirror::slot::{Fields, Slot};

/// So that one huge message cannot crowd everything else out of the file.
pub(super) const MAX_TEXT_BYTES: usize = 4096;
/// An error may be its own cause.
const MAX_CAUSES: usize = 32;

#[derive(Default)]
pub(super) struct Contents {
    pub(super) texts: String,
    pub(super) fields: Vec<(&'static str, Datum)>,
}

#[derive(Clone)]
pub(super) enum Datum {
    Int(i64),
    Uint(u64),
    Double(f64),
    Bool(bool),
    /// Among the texts.
    Text(Range<usize>),
    /// The same, for the causes of the error that has this name.
    Causes(Range<usize>),
    /// The fields from here to the next such are those of the span with this name.
    Span,
}

impl Contents {
    pub(super) const fn new() -> Self {
        Self { texts: String::new(), fields: Vec::new() }
    }

    /// Copies those of another's fields that `keep` accepts by name.
    pub(super) fn extend(&mut self, other: &Self, keep: impl Fn(&str) -> bool) {
        for (name, datum) in other.fields.iter().filter(|field| keep(field.0)) {
            let mut datum = datum.clone();
            if let Datum::Text(range) | Datum::Causes(range) = &mut datum {
                let start = self.texts.len();
                self.texts.push_str(&other.texts[range.clone()]);
                *range = start..self.texts.len();
            }
            self.fields.push((name, datum));
        }
    }

    #[inline]
    pub(super) fn show(&self, datum: &Datum, slot: Slot<'_>) {
        match datum {
            Datum::Int(value) => slot.int(*value),
            Datum::Uint(value) => slot.uint(*value),
            Datum::Double(value) => slot.double(*value),
            Datum::Bool(value) => slot.bool(*value),
            Datum::Text(range) | Datum::Causes(range) => slot.string(&self.texts[range.clone()]),
            Datum::Span => {}
        }
    }

    #[inline]
    pub(super) fn show_field(&self, (name, datum): &(&str, Datum), node: &mut Fields<'_>) {
        match datum {
            Datum::Causes(_) => self.show(datum, node.slot(&format!("{name}.sources"))),
            _ => self.show(datum, node.slot(name)),
        }
    }

    #[inline]
    fn add_text(&mut self, write: impl FnOnce(&mut Bounded<'_>) -> fmt::Result) -> Range<usize> {
        let start = self.texts.len();
        let _ = write(&mut Bounded { end: start + MAX_TEXT_BYTES, texts: &mut self.texts });
        start..self.texts.len()
    }
}

macro_rules! record_numbers {
    ($($method:ident: $type:ty => $datum:ident),*) => {$(
        fn $method(&mut self, field: &Field, value: $type) {
            match value.try_into() {
                Ok(narrow) => self.fields.push((field.name(), Datum::$datum(narrow))),
                #[allow(unreachable_patterns, reason = "only 128 bits may not fit")]
                Err(_) => self.record_debug(field, &value),
            }
        }
    )*};
}

impl Visit for Contents {
    record_numbers! {
        record_i64: i64 => Int, record_i128: i128 => Int, record_u64: u64 => Uint, record_u128: u128 => Uint,
        record_f64: f64 => Double, record_bool: bool => Bool
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        let text = self.add_text(|text| text.write_str(value));
        self.fields.push((field.name(), Datum::Text(text)));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let text = self.add_text(|text| write!(text, "{value:?}"));
        self.fields.push((field.name(), Datum::Text(text)));
    }

    fn record_error(&mut self, field: &Field, error: &(dyn Error + 'static)) {
        self.record_debug(field, &format_args!("{error}"));
        let Some(first) = error.source() else { return };
        let causes = std::iter::successors(Some(first), |&cause| cause.source()).take(MAX_CAUSES);
        let text = self.add_text(|text| {
            causes.enumerate().try_for_each(|(at, cause)| {
                write!(text, "{}{cause}", if at == 0 { "" } else { ": " })
            })
        });
        self.fields.push((field.name(), Datum::Causes(text)));
    }
}

/// Drops what is past the end. It does not fail, since a `Debug` impl may unwrap the result.
struct Bounded<'a> {
    texts: &'a mut String,
    end: usize,
}

impl Write for Bounded<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        match self.end.checked_sub(self.texts.len()) {
            Some(room) if text.len() <= room => self.texts.push_str(text),
            Some(room) => self.texts.extend([start_of(text, room), " […]"]),
            None => {}
        }
        Ok(())
    }
}
