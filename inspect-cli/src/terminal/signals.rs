//! Signals that end a command.

use std::io;
use std::sync::Arc;

use signal_hook::consts::{SIGINT, SIGTERM};

/// The first process of a container gets only the signals that it has a handler for.
pub fn exit_on_signal_if_pid_1() -> io::Result<()> {
    if std::process::id() == 1 { exit_on_signal() } else { Ok(()) }
}

/// For a command that runs until it is told to stop, which is then no failure.
pub fn exit_on_signal() -> io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 0, Arc::new(true.into()))?;
    }
    Ok(())
}
