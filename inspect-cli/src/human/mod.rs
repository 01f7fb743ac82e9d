//! Numbers, times and values as people read and type them.

mod caveats;
pub mod chart;
mod durations;
mod event;
mod order;
mod property;
mod quantities;

pub use caveats::{grouped, remainder, staleness};
pub use durations::{
    Time, age, ago, from_unix_seconds, parse_duration, parse_interval, unix_seconds,
};
pub use event::{event, fields};
pub use order::natural_order;
pub use property::value;
pub use quantities::{count, rounded, size};
