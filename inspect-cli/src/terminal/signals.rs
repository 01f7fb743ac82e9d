//! Handlers that end the command on SIGINT and SIGTERM.

use std::io;
use std::sync::Arc;

use signal_hook::consts::{SIGINT, SIGTERM};

/// Calls [`exit_on_signal`] if this is pid 1, as in a container. The kernel gives pid 1 only the
/// signals for which it has a handler.
pub fn exit_on_signal_if_pid_1() -> io::Result<()> {
    if std::process::id() == 1 { exit_on_signal() } else { Ok(()) }
}

/// Exits with code 0 on SIGINT or SIGTERM, for a command that is meant to run until it is stopped.
pub fn exit_on_signal() -> io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 0, Arc::new(true.into()))?;
    }
    Ok(())
}
