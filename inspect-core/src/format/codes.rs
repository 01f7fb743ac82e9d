//! The constants for a BUFFER's format field and an ARRAY's display field.

/// The values of the [`BUFFER_FORMAT`](crate::format::layout::BUFFER_FORMAT) field, which says how
/// a BUFFER stores its data.
pub mod buffer_format {
    /// The data is UTF-8, in a chain of EXTENT blocks.
    pub const UTF8: u64 = 0;
    /// The data is arbitrary bytes, in a chain of EXTENT blocks.
    pub const BYTES: u64 = 1;
    /// The data is UTF-8, in a STRING_REFERENCE block.
    pub const REFERENCE: u64 = 2;
}

/// The values of the [`ARRAY_DISPLAY`](crate::format::layout::ARRAY_DISPLAY) field, which says what
/// an ARRAY's slots mean.
pub mod array_display {
    /// The slots are a plain list of values.
    pub const FLAT: u64 = 0;
    /// The slots are a linear histogram: its floor, its step, and then its counts.
    pub const LINEAR: u64 = 1;
    /// The slots are an exponential histogram: its floor, its step, its multiplier, and then its
    /// counts.
    pub const EXPONENTIAL: u64 = 2;
}
