//! The top-level `--help`, which lists the subcommands in [`GROUPS`].
//!
//! clap has only one heading for all subcommands, so each group is rendered separately and put into
//! the help template.

use clap::Command;

/// The width at which help is wrapped, even in a wider terminal.
pub const MAX_WIDTH: usize = 100;

/// Each heading with its subcommands, from the most used to the least. A subcommand that is missing
/// here does not appear in the help, which `tests/cli/help.rs` checks.
const GROUPS: [(&str, &[&str]); 5] = [
    ("Everyday commands", &["list", "show", "top", "why"]),
    ("Scripts and monitoring", &["get", "assert", "watch", "serve"]),
    ("History and sharing", &["save", "diff", "record", "series", "report"]),
    ("Housekeeping", &["clean", "completions", "help"]),
    ("Format tools", &["blocks", "check", "selectors", "man"]),
];

/// Gives `command` a help template that lists its subcommands by group.
pub fn with_groups(command: Command) -> Command {
    let style = command.get_styles().get_header();
    let mut template = "{about-with-newline}\n{usage-heading} {usage}\n\n".to_owned();
    for (heading, names) in GROUPS {
        let heading = format!("{style}{heading}:{style:#}");
        template += &render_group(&command, &heading, names);
        template.push('\n');
    }
    template += &format!("{style}Options:{style:#}\n{{options}}{{after-help}}");
    command.help_template(template)
}

/// Renders some of `command`'s subcommands as clap would, with its wrapping and styles.
fn render_group(command: &Command, heading: &str, names: &[&str]) -> String {
    let mut group = Command::new("group")
        .disable_help_subcommand(true)
        .max_term_width(MAX_WIDTH)
        .help_template(format!("{heading}\n{{subcommands}}"));
    for (position, &name) in names.iter().enumerate() {
        let subcommand = match name {
            // clap adds this subcommand only when it starts to parse.
            "help" => Command::new("help").about("Print this message, or the help of a command"),
            _ => command.find_subcommand(name).expect("GROUPS names only subcommands").clone(),
        };
        group = group.subcommand(subcommand.display_order(position));
    }
    group.render_help().ansi().to_string()
}
