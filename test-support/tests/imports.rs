//! Imports in the library and the command follow the layers that `docs/architecture.md` lists, and no
//! files import each other in a circle.
//!
//! A path counts as an import of the last module in it that has a file. So taking a name from a
//! parent's re-export is an import of the parent, and makes a circle with the parent's `pub use`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The names from the crate's root to a module.
type Module = Vec<String>;
type Sources = BTreeMap<Module, String>;

fn read_sources(directory: &Path, parent: &[String], sources: &mut Sources) {
    for entry in fs::read_dir(directory).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut module = parent.to_vec();
        // The command's `main.rs` only calls its library.
        if name == "main" {
            continue;
        }
        if name != "mod" && name != "lib" {
            module.push(name.to_owned());
        }
        if path.is_dir() {
            read_sources(&path, &module, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            sources.insert(module, fs::read_to_string(path).unwrap());
        }
    }
}

fn sources_of(package: &str) -> Sources {
    let mut sources = Sources::new();
    read_sources(&test_support::workspace().join(package).join("src"), &[], &mut sources);
    assert!(sources.contains_key(&Module::new()), "{package} has no root");
    sources
}

fn is_punct(token: &TokenTree, wanted: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == wanted)
}

/// The tokens after a leading `::`.
fn after_separator(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    let ([first, second], rest) = tokens.split_first_chunk()?;
    (is_punct(first, ':') && is_punct(second, ':')).then_some(rest)
}

/// Adds where the path or `use` tree at the start of `tokens` leads from `path`.
fn follow(tokens: &[TokenTree], mut path: Module, found: &mut Vec<Module>) {
    match tokens {
        [TokenTree::Ident(name), rest @ ..] => {
            match name.to_string().as_str() {
                "crate" => path.clear(),
                "super" => drop(path.pop()),
                "self" => {}
                name => path.push(name.to_owned()),
            }
            follow(after_separator(rest).unwrap_or_default(), path, found);
        }
        [TokenTree::Group(list), ..] => {
            let list: Vec<_> = list.stream().into_iter().collect();
            for branch in list.split(|token| is_punct(token, ',')).filter(|it| !it.is_empty()) {
                follow(branch, path.clone(), found);
            }
        }
        _ => found.push(path),
    }
}

/// Adds every path in the code of `module`. Those into other crates end up below `module` itself.
fn find_paths(code: TokenStream, module: &[String], found: &mut Vec<Module>) {
    let tokens: Vec<_> = code.into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        match (&tokens[..at], token) {
            // The rest of a path that has been followed from its start.
            ([.., first, second], _) if is_punct(first, ':') && is_punct(second, ':') => {}
            // `$crate` is resolved where its macro is used.
            ([.., dollar], TokenTree::Ident(_)) if is_punct(dollar, '$') => {}
            (_, TokenTree::Ident(_)) if after_separator(&tokens[at + 1..]).is_some() => {
                follow(&tokens[at..], module.to_vec(), found);
            }
            ([.., TokenTree::Ident(keyword), name], TokenTree::Group(body))
                if keyword == "mod" && body.delimiter() == Delimiter::Brace =>
            {
                find_paths(body.stream(), &[module, &[name.to_string()]].concat(), found);
            }
            (_, TokenTree::Group(group)) => find_paths(group.stream(), module, found),
            _ => {}
        }
    }
}

fn imports<'a>(sources: &'a Sources, module: &Module) -> BTreeSet<&'a Module> {
    let mut paths = Vec::new();
    find_paths(sources[module].parse().unwrap(), module, &mut paths);
    let file_of = |path: &Module| {
        (0..=path.len()).rev().find_map(|len| Some(sources.get_key_value(&path[..len])?.0))
    };
    paths.iter().filter_map(file_of).filter(|file| *file != module).collect()
}

/// One circle, as `a -> b -> a`, if there is any.
fn circle(sources: &Sources) -> Option<String> {
    let mut graph: BTreeMap<_, _> = sources.keys().map(|it| (it, imports(sources, it))).collect();
    // What is left after this imports something else that is left, so any walk comes round.
    while let Some((&leaf, _)) = graph.iter().find(|(_, imports)| imports.is_empty()) {
        graph.remove(leaf);
        graph.values_mut().for_each(|imports| _ = imports.remove(leaf));
    }
    let mut walk = vec![*graph.keys().next()?];
    loop {
        let next = *graph[walk.last()?].first()?;
        let start = walk.iter().position(|&module| module == next);
        walk.push(next);
        if let Some(start) = start {
            let name = |it: &&Module| if it.is_empty() { "crate".into() } else { it.join("::") };
            return Some(walk[start..].iter().map(name).collect::<Vec<_>>().join(" -> "));
        }
    }
}

/// The modules in each row of the table under `heading` in the architecture page, from the top.
fn documented_layers(heading: &str) -> Vec<Vec<String>> {
    let page = fs::read_to_string(test_support::workspace().join("docs/architecture.md")).unwrap();
    let section = page.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
    let first_cells =
        section.lines().filter_map(|line| line.strip_prefix("| `")?.split("` |").next());
    first_cells.map(|cell| cell.split("`, `").map(str::to_owned).collect()).collect()
}

/// Each import of a module in a higher layer, as `importer -> imported`.
fn upward_imports(sources: &Sources, layers: &[Vec<String>]) -> Vec<String> {
    let layer_of = |module: &Module| match module.first() {
        // The crate's root is above all layers.
        None => 0,
        Some(name) => {
            let row = layers.iter().position(|layer| layer.contains(name));
            1 + row.unwrap_or_else(|| panic!("docs/architecture.md gives `{name}` no layer"))
        }
    };
    let mut upward = Vec::new();
    for module in sources.keys() {
        for imported in imports(sources, module) {
            if layer_of(imported) < layer_of(module) {
                upward.push(format!("{} -> {}", module.join("::"), imported.join("::")));
            }
        }
    }
    upward
}

#[test]
fn imports_point_down_the_documented_layers() {
    for package in ["inspect-core", "inspect-cli"] {
        let layers = documented_layers(&format!("Layers of `{package}`"));
        assert_eq!(upward_imports(&sources_of(package), &layers), [""; 0], "in {package}");
    }
}

#[test]
fn an_import_of_a_higher_layer_is_seen() {
    let file = |name: &str, code: &str| (vec![name.to_owned()], code.to_owned());
    let sources = Sources::from([file("top", ""), file("bottom", "use crate::top::X;")]);
    let layers = |names: [&str; 2]| names.map(|name| vec![name.to_owned()]);
    assert_eq!(upward_imports(&sources, &layers(["top", "bottom"])), ["bottom -> top"]);
    assert_eq!(upward_imports(&sources, &layers(["bottom", "top"])), [""; 0]);
}

#[test]
fn the_command_has_no_circle() {
    assert_eq!(circle(&sources_of("inspect-cli")), None);
}

#[test]
fn the_library_has_no_circle() {
    assert_eq!(circle(&sources_of("inspect-core")), None);
}

#[test]
fn only_the_platform_module_knows_the_system() {
    let system =
        ["libc::", "rustix::", "std::os::", "Instant::now", "SystemTime::now", ".elapsed()"];
    for (module, code) in sources_of("inspect-core") {
        let code: String = code.lines().filter(|line| !line.trim().starts_with("//")).collect();
        let used: Vec<_> = system.iter().filter(|name| code.contains(**name)).collect();
        assert!(used.is_empty() || module[0] == "platform", "{module:?} uses {used:?}");
    }
}

#[test]
fn each_way_of_importing_is_seen() {
    let with = |code: &str| {
        let files = [
            (&[][..], "pub use a::Y;"),
            (&["a"], "pub use y::Y;"),
            (&["a", "x"], code),
            (&["a", "y"], "use super::x::X;"),
        ];
        let owned = |(module, code): (&[&str], &str)| {
            (module.iter().map(ToString::to_string).collect(), code.to_owned())
        };
        circle(&files.into_iter().map(owned).collect())
    };
    for direct in [
        "use super::y::Y;",
        "use crate::a::{x::X, y::{self, Y}};",
        "fn f(_: crate::a::y::Y) { }",
        "fn f() { println!(\"{}\", super::y::Y); }",
        "mod tests { use super::super::y::*; }",
    ] {
        assert_eq!(with(direct).unwrap(), "a::y -> a::x -> a::y", "{direct}");
    }
    assert_eq!(with("use super::Y;").unwrap(), "a -> a::y -> a::x -> a");
    assert_eq!(with("use crate::Y;").unwrap(), "crate -> a -> a::y -> a::x -> crate");
    for harmless in ["/// [`crate::Y`]\npub(super) struct X;", "mod tests { use super::*; }"] {
        assert_eq!(with(harmless), None, "{harmless}");
    }
}
