//! The `inspect` command.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: inspect_cli::ExitOnFailure = inspect_cli::ExitOnFailure;

fn main() -> ExitCode {
    inspect_cli::main(std::env::args_os().collect())
}
