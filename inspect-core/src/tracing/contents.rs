//! [`Contents`], which records the fields of a `tracing` event or span.

use std::error::Error;
use std::fmt::{self, Write};
use std::ops::Range;

use tracing_core::field::{Field, Visit};

use crate::format::text::start_of;
use crate::mirror::slot::{Fields, Slot};

/// Strings are truncated to this length, so that one huge message cannot fill the file.
pub(super) const MAX_STRING_BYTES: usize = 4096;
/// Bounds an error's chain of sources, which may be a cycle.
const MAX_CAUSES: usize = 32;

/// The fields of an event or a span, in two buffers that can be reused for another event.
#[derive(Default)]
pub(super) struct Contents {
    /// All string values, concatenated.
    pub(super) strings: String,
    pub(super) fields: Vec<(&'static str, FieldValue)>,
}

/// The value of one field in a [`Contents`].
#[derive(Clone)]
pub(super) enum FieldValue {
    Int(i64),
    Uint(u64),
    Double(f64),
    Bool(bool),
    /// A range of [`Contents::strings`].
    String(Range<usize>),
    /// A range of [`Contents::strings`] that lists the sources of the error in the field of the same name.
    Causes(Range<usize>),
    /// A separator that carries a span's name. The fields from here to the next separator belong to that
    /// span.
    Span,
}

impl Contents {
    pub(super) const fn new() -> Self {
        Self { strings: String::new(), fields: Vec::new() }
    }

    /// Appends the fields of `other` whose names `keep` accepts.
    pub(super) fn extend(&mut self, other: &Self, keep: impl Fn(&str) -> bool) {
        for (name, value) in other.fields.iter().filter(|field| keep(field.0)) {
            let mut value = value.clone();
            if let FieldValue::String(range) | FieldValue::Causes(range) = &mut value {
                let start = self.strings.len();
                self.strings.push_str(&other.strings[range.clone()]);
                *range = start..self.strings.len();
            }
            self.fields.push((name, value));
        }
    }

    #[inline]
    pub(super) fn show(&self, value: &FieldValue, slot: Slot<'_>) {
        match value {
            FieldValue::Int(value) => slot.int(*value),
            FieldValue::Uint(value) => slot.uint(*value),
            FieldValue::Double(value) => slot.double(*value),
            FieldValue::Bool(value) => slot.bool(*value),
            FieldValue::String(range) | FieldValue::Causes(range) => {
                slot.string(&self.strings[range.clone()])
            }
            FieldValue::Span => {}
        }
    }

    /// Adds a field to `node`. An error's sources are named `NAME.sources`.
    #[inline]
    pub(super) fn show_field(&self, (name, value): &(&str, FieldValue), node: &mut Fields<'_>) {
        match value {
            FieldValue::Causes(_) => self.show(value, node.slot(&format!("{name}.sources"))),
            _ => self.show(value, node.slot(name)),
        }
    }

    /// Appends the output of `write`, truncated if it is too long, and returns its range in `strings`.
    #[inline]
    fn add_string(
        &mut self,
        write: impl FnOnce(&mut TruncatingWriter<'_>) -> fmt::Result,
    ) -> Range<usize> {
        let start = self.strings.len();
        let _ = write(&mut TruncatingWriter {
            end: start + MAX_STRING_BYTES,
            strings: &mut self.strings,
        });
        start..self.strings.len()
    }
}

/// Implements `Visit`'s numeric methods. A 128-bit value that does not fit in 64 bits is recorded as a
/// string.
macro_rules! record_numbers {
    ($($method:ident: $type:ty => $variant:ident),*) => {$(
        fn $method(&mut self, field: &Field, value: $type) {
            match value.try_into() {
                Ok(narrow) => self.fields.push((field.name(), FieldValue::$variant(narrow))),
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
        let text = self.add_string(|text| text.write_str(value));
        self.fields.push((field.name(), FieldValue::String(text)));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let text = self.add_string(|text| write!(text, "{value:?}"));
        self.fields.push((field.name(), FieldValue::String(text)));
    }

    fn record_error(&mut self, field: &Field, error: &(dyn Error + 'static)) {
        self.record_debug(field, &format_args!("{error}"));
        let Some(first) = error.source() else { return };
        let causes = std::iter::successors(Some(first), |&cause| cause.source()).take(MAX_CAUSES);
        let text = self.add_string(|text| {
            causes.enumerate().try_for_each(|(at, cause)| {
                write!(text, "{}{cause}", if at == 0 { "" } else { ": " })
            })
        });
        self.fields.push((field.name(), FieldValue::Causes(text)));
    }
}

/// Appends to a string up to the length `end`, then adds ` […]` and discards the rest.
///
/// It never returns an error, because a `Debug` impl may unwrap the result.
struct TruncatingWriter<'a> {
    strings: &'a mut String,
    end: usize,
}

impl Write for TruncatingWriter<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        match self.end.checked_sub(self.strings.len()) {
            Some(free_bytes) if text.len() <= free_bytes => self.strings.push_str(text),
            Some(free_bytes) => self.strings.extend([start_of(text, free_bytes), " […]"]),
            None => {}
        }
        Ok(())
    }
}
