//! One module for each subcommand, with its `Args` and its `run`. The doc comments on `Args` are
//! the help text.

pub mod assert;
pub mod blocks;
pub mod check;
pub mod clean;
pub mod complete;
pub mod completions;
pub mod diff;
pub mod get;
pub mod list;
pub mod man;
pub mod record;
pub mod report;
pub mod save;
pub mod selectors;
pub mod series;
pub mod serve;
pub mod show;
pub mod top;
pub mod watch;
pub mod why;
