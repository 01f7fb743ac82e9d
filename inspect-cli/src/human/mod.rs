//! Numbers, times and values as people read and type them.

mod caveats;
pub mod chart;
mod durations;
mod order;
mod property;
mod quantities;

pub use caveats::{grouped, remainder, staleness};
pub use durations::{age, parse_duration, parse_interval};
pub use order::natural_order;
pub use property::value;
pub use quantities::{count, rounded, size};
