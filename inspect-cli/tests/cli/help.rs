//! The groups of subcommands in `inspect --help`.

use std::fs;

use test_support::RunDir;

use crate::inspect;

/// Returns each heading of the help with the subcommands under it.
fn groups(run: &RunDir) -> Vec<(String, Vec<String>)> {
    let help = inspect(run, "--help").success();
    let paragraphs = help.split("\n\n").skip_while(|it| !it.starts_with("Usage:")).skip(1);
    let mut groups = Vec::new();
    for paragraph in paragraphs.take_while(|it| !it.starts_with("Options:")) {
        let (heading, lines) = paragraph.split_once(":\n").unwrap();
        // A wrapped description continues at a deeper indent, which gives an empty name.
        let names = lines.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        let names = names.filter(|name| !name.is_empty()).map(str::to_owned).collect();
        groups.push((heading.to_owned(), names));
    }
    groups
}

#[test]
fn every_subcommand_is_in_exactly_one_group() {
    let run = RunDir::new();
    // The manual has a page for every subcommand but `help`, and does not depend on the groups.
    inspect(&run, "man pages").success();
    let mut subcommands = vec!["help".to_owned()];
    for entry in fs::read_dir(run.path().join("pages")).unwrap() {
        let file = entry.unwrap().file_name().into_string().unwrap();
        if let Some(name) = file.strip_prefix("inspect-") {
            subcommands.push(name.strip_suffix(".1").unwrap().to_owned());
        }
    }
    let mut grouped: Vec<_> = groups(&run).into_iter().flat_map(|(_, names)| names).collect();
    subcommands.sort();
    grouped.sort();
    assert_eq!(grouped, subcommands);
}

#[test]
fn everyday_commands_come_first_and_format_tools_last() {
    let groups = groups(&RunDir::new());
    assert_eq!(groups.first().unwrap().1, ["list", "show", "top", "why"]);
    assert_eq!(groups.last().unwrap().1, ["blocks", "check", "selectors", "man"]);
}
