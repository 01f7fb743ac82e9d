//! `inspect completions`, which prints clap's completion script, extended to call `inspect
//! --complete`.

use std::io::Write;

use clap_complete::Shell;

use crate::terminal::console::Console;

const BASH: &str = r#"
_inspect_with_names() {
    _inspect "$@"
    mapfile -t -O ${#COMPREPLY[@]} COMPREPLY < <(inspect --complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
    [[ ${COMPREPLY[*]} != */ ]] || compopt -o nospace 2>/dev/null
}
complete -F _inspect_with_names -o bashdefault -o default inspect
"#;
const ZSH: &str = r#"#compdef inspect

_inspect_names() {
    local -a offers=(${(f)"$(inspect --complete "${(@)words[1,CURRENT]}" 2>/dev/null)"})
    compadd -S '' -- ${(M)offers:#*/}
    compadd -- ${offers:#*/}
    _files
}
"#;
const FISH: &str = "complete -c inspect -a '(inspect --complete (commandline -opc)[2..] \"$(commandline -ct)\" 2>/dev/null)'\n";

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  inspect completions bash > ~/.local/share/bash-completion/completions/inspect"
)]
pub struct Args {
    /// Generate the script for this shell. The scripts for bash, zsh and fish also complete program
    /// names and the paths in their trees.
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn run(args: &Args, mut command: clap::Command, console: &mut Console) -> anyhow::Result<()> {
    // The generator panics on a closed pipe, so it writes to a buffer.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "inspect", &mut script);
    let script = String::from_utf8(script)?;
    let script = match args.shell {
        Shell::Bash => script + BASH,
        Shell::Fish => script + FISH,
        Shell::Zsh => {
            let with_names = |line: &str| {
                let is_wanted = [":source", ":selector", ":old ", ":new ", ":names "]
                    .iter()
                    .any(|it| line.contains(it));
                match line.rsplit_once(":_") {
                    Some((argument, _)) if is_wanted => format!("{argument}:_inspect_names' \\\n"),
                    _ => format!("{line}\n"),
                }
            };
            script
                .lines()
                .skip(1)
                .map(with_names)
                .fold(ZSH.to_owned(), |script, line| script + &line)
        }
        _ => script,
    };
    Ok(console.write_all(script.as_bytes())?)
}
