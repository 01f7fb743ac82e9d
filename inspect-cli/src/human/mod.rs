//! Numbers, times and values as people read and type them.

mod caveats;
pub mod chart;
mod durations;
mod event;
mod moment;
mod near;
mod order;
mod property;
mod quantities;
mod units;

pub use caveats::{grouped, remainder, staleness, staleness_at_end};
pub use durations::{
    Time, age, ago, from_unix_seconds, parse_duration, parse_interval, unix_seconds,
};
pub use event::{event, fields, is_event};
pub use moment::{At, clock_time};
pub use near::{did_you_mean, nearest};
pub use order::natural_order;
pub use property::{rate, value};
pub use quantities::{change, count, parse_size, plus, rounded, size};
pub use units::{Unit, quantity};
