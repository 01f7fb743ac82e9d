//! The values of the fields that choose between a few forms.

/// Values of [`BUFFER_FORMAT`](crate::format::layout::BUFFER_FORMAT).
pub mod buffer_format {
    /// UTF-8 in a chain of extents.
    pub const UTF8: u64 = 0;
    /// Arbitrary bytes in a chain of extents.
    pub const BYTES: u64 = 1;
    /// UTF-8 in a STRING_REFERENCE.
    pub const REFERENCE: u64 = 2;
}

/// Values of [`ARRAY_DISPLAY`](crate::format::layout::ARRAY_DISPLAY).
pub mod array_display {
    /// A plain list.
    pub const FLAT: u64 = 0;
    /// Floor, step, then counts.
    pub const LINEAR: u64 = 1;
    /// Floor, step, multiplier, then counts.
    pub const EXPONENTIAL: u64 = 2;
}
