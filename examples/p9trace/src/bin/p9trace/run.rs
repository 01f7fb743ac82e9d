//! The state of this run, as `inspect show p9trace` sees it.

use std::io::{self, Write};

use inspect_core::prelude::*;
use p9trace::Progress;

#[derive(Default, Inspect)]
pub struct Run {
    pub phase: Shared<Phase>,
    /// The size of all input, unless some of it is a stream.
    #[inspect(unit = "bytes")]
    pub input_size: Shared<Option<u64>>,
    #[inspect(flatten)]
    pub progress: Progress,
    /// The latest warnings and problems.
    pub warnings: Recent<String>,
}

#[derive(Default, Inspect)]
#[inspect(tag = "is", rename_all = "lowercase")]
pub enum Phase {
    #[default]
    Starting,
    Reading {
        file: String,
    },
    Analysing,
    Done,
    Failed {
        error: String,
    },
}

impl Run {
    pub fn warn(&self, warning: String) {
        say(&warning);
        self.warnings.push(warning);
    }
}

/// Writes a line to standard error. A file's name may hold anything, so controls are escaped.
pub fn say(message: &str) {
    let escape =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    let _ = writeln!(io::stderr(), "p9trace: {}", message.chars().map(escape).collect::<String>());
}
