//! Formatting and parsing of numbers, times and values, in the forms that people read and type.

pub mod chart;
mod durations;
mod event;
mod near;
mod order;
mod property;
mod quantities;
mod staleness;
mod time_spec;
mod units;

pub use durations::{
    Time, age, ago, from_unix_seconds, parse_duration, parse_interval, unix_seconds,
};
pub use event::{event, fields, is_event};
pub use near::{did_you_mean, nearest};
pub use order::natural_order;
pub use property::{rate, value};
pub use quantities::{change, count, parse_size, plus, rounded, size};
pub use staleness::{grouped, remainder, staleness, staleness_at_end};
pub use time_spec::{TimeSpec, clock_time};
pub use units::{Unit, quantity};
