//! The methods of [`Walk`] that copy names, strings and binary data into the capture, truncated to
//! the walk's limits.

use std::fmt::{self, Write};

use super::walk::Walk;
use crate::concurrency::order;
use crate::format::buffer_format::UTF8;
use crate::labels;
use crate::writer::diff::capture::{ByteRange, LineName, Payload};

/// A string this short is always copied, so that markers and variants still appear in a value that
/// has outgrown the file.
const SHORT_STRING_BYTES: usize = 64;
/// Ends a truncated string, for readers that do not understand this library's value metadata.
const ELLIPSIS: &str = "…";

impl Walk {
    /// Copies a field's name.
    #[inline]
    pub(super) fn name(&mut self, name: &str) -> ByteRange {
        // Nothing longer than the file could be shown anyway.
        let name = &name.as_bytes()[..name.len().min(self.budget.file_bytes)];
        self.capture.add_bytes(name)
    }

    /// Formats and copies an element's key, and sets `is_key_labels`.
    pub(super) fn key(&mut self, key: &dyn fmt::Display) -> LineName {
        let start = self.capture.bytes.len();
        let limit_bytes = self.budget.bytes(None);
        let (len, is_labels) =
            self.write(format_args!("{key}"), limit_bytes.min(self.budget.file_bytes));
        self.is_key_labels = is_labels;
        self.finish_string(start, len);
        LineName::Key(ByteRange::new(start..self.capture.bytes.len()))
    }

    /// Copies a string or binary data. Returns [`Payload::Truncated`] if it cannot fit in the file.
    pub(super) fn buffer(&mut self, format: u64, data: &[u8], limit: Option<u32>) -> Payload {
        let shown = &data[..data.len().min(self.budget.bytes(limit))];
        if shown.len() > SHORT_STRING_BYTES && shown.len() > self.free_string_bytes() {
            return Payload::Truncated;
        }
        let start = self.capture.bytes.len();
        self.capture.bytes.extend_from_slice(shown);
        self.buffer_from(start, format, data.len())
    }

    /// Formats and copies a string. Returns [`Payload::Truncated`] if it cannot fit in the file.
    pub(super) fn formatted(&mut self, text: fmt::Arguments<'_>, limit: Option<u32>) -> Payload {
        let start = self.capture.bytes.len();
        let max_bytes = self.free_string_bytes().max(SHORT_STRING_BYTES);
        let limit_bytes = self.budget.bytes(limit);
        let (len, _) = self.write(text, limit_bytes.min(max_bytes));
        if len.min(limit_bytes) > max_bytes {
            self.capture.bytes.truncate(start);
            return Payload::Truncated;
        }
        self.buffer_from(start, UTF8, len)
    }

    /// Makes a payload of the capture's bytes from `start` on, which are a prefix of a value that
    /// has `len` bytes.
    #[inline]
    fn buffer_from(&mut self, start: usize, format: u64, len: usize) -> Payload {
        let omitted = match format {
            UTF8 => self.finish_string(start, len),
            _ => len - (self.capture.bytes.len() - start),
        };
        let span = start..self.capture.bytes.len();
        self.budget.string_bytes += span.len();
        Payload::Buffer(format as u8, omitted.try_into().unwrap_or(u32::MAX), ByteRange::new(span))
    }

    /// Finishes the string at `start`, whose full length is `len`. If it was truncated, ends it at
    /// a character boundary and appends an ellipsis. Returns the number of bytes omitted.
    #[inline]
    fn finish_string(&mut self, start: usize, len: usize) -> usize {
        let bytes = &mut self.capture.bytes;
        if bytes.len() - start == len {
            return 0;
        }
        let kept = bytes[start..].utf8_chunks().next().map_or(0, |chunk| chunk.valid().len());
        bytes.truncate(start + kept);
        bytes.extend_from_slice(ELLIPSIS.as_bytes());
        len - kept
    }

    /// Appends up to `max_bytes` bytes of `text`. Returns its full length, and whether it is a
    /// label set.
    fn write(&mut self, text: fmt::Arguments<'_>, max_bytes: usize) -> (usize, bool) {
        /// Discards the excess instead of failing, since a `Display` impl may unwrap the result.
        struct Bounded<'a> {
            bytes: &'a mut Vec<u8>,
            max_bytes: usize,
            len: usize,
            is_labels: bool,
        }
        impl Write for Bounded<'_> {
            fn write_str(&mut self, text: &str) -> fmt::Result {
                self.is_labels |= self.len == 0 && labels::is_sentinel(text);
                let kept = text.len().min(self.max_bytes.saturating_sub(self.len));
                self.bytes.extend_from_slice(&text.as_bytes()[..kept]);
                self.len = self.len.saturating_add(text.len());
                Ok(())
            }
        }
        order::before_user_code();
        let mut output =
            Bounded { bytes: &mut self.capture.bytes, max_bytes, len: 0, is_labels: false };
        // If a `Display` impl fails, what it wrote until then is kept.
        let _ = output.write_fmt(text);
        (output.len, output.is_labels)
    }
}
