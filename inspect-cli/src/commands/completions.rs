use std::io::Write;

use crate::terminal::console::Console;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  inspect completions bash > ~/.local/share/bash-completion/completions/inspect"
)]
pub struct Args {
    shell: clap_complete::Shell,
}

pub fn run(args: &Args, mut command: clap::Command, console: &mut Console) -> anyhow::Result<()> {
    // The generator panics on a closed pipe, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "inspect", &mut script);
    Ok(console.write_all(&script)?)
}
