use std::fs;

use inspect_core::prelude::*;
use inspect_core::reader::{ReadOptions, Snapshot, Value};
use inspect_core::{Error, assert_tree};
use test_support::{RawFile, RunDir};

use crate::warnings;

fn named(run: &RunDir, name: &str) -> Inspector {
    Inspector::builder().file(run.path().join(name)).max_size(64 << 20).build().unwrap()
}

fn link_error<'a>(snapshot: &'a Snapshot, path: &str) -> &'a str {
    let Some(Value::Link(link)) = snapshot.get(path) else {
        panic!("{path} is no link in {snapshot:?}")
    };
    link.error.unwrap()
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn both_dispositions_are_spliced_and_inline_wins_collisions() {
    let run = RunDir::new();
    let (host, child, inline) =
        (named(&run, "host.inspect"), named(&run, "child.inspect"), named(&run, "no-extension"));
    let _values =
        [(&host, "clash", 1), (&host, "own", 2), (&child, "deep", 3), (&inline, "clash", 4)]
            .map(|(inspector, name, value)| value.attach_to(inspector.root(), name));
    let links = (
        host.root().link("child", &child).unwrap(),
        host.root().link_inline("inline", &inline).unwrap(),
    );
    assert_tree!(Snapshot::open(host.path().unwrap()).unwrap(), { clash: 4, own: 2, child: { deep: 3 } });
    let unresolved = ReadOptions::new().follow_links(false).open(host.path().unwrap()).unwrap();
    assert_eq!(unresolved.get("child").unwrap().to_string(), "<link to child>");
    drop(links);
    assert_tree!(host, { clash: 1, own: 2 });
}

#[test]
fn a_link_needs_a_file_in_the_same_directory() {
    let (here, there) = (RunDir::new(), RunDir::new());
    let host = named(&here, "host.inspect");
    for target in [named(&there, "far.inspect"), Inspector::new()] {
        assert!(matches!(host.root().link("x", &target), Err(Error::LinkTarget)));
    }
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn a_link_made_past_16_mebibytes_still_finds_its_content() {
    let run = RunDir::new();
    let (host, target) = (named(&run, "host.inspect"), named(&run, "target.inspect"));
    let _large = BytesProperty::new(vec![0; 17 << 20]).attach_to(host.root(), "large");
    let _link = host.root().link("link", &target).unwrap();
    assert_tree!(Snapshot::open(host.path().unwrap()).unwrap(), { large: _, link: {} });
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn bad_links_are_reported_in_place_and_the_rest_shows() {
    let (run, outside) = (RunDir::new(), RunDir::new());
    let secret = outside.path().join("secret.inspect");
    fs::write(&secret, RawFile::new().bytes()).unwrap();
    std::os::unix::fs::symlink(&secret, run.path().join("symlink.inspect")).unwrap();
    fs::write(run.path().join("text"), "words").unwrap();
    let mut file = RawFile::new();
    file.int(0, "rest", 1);
    let cases = [
        ("missing", "there is no such file"),
        ("root", "it leads back to a file that links to it"),
        (secret.to_str().unwrap(), "it does not name a file in the same directory"),
        ("..", "it does not name a file in the same directory"),
        ("symlink", "it does not name a file in the same directory"),
        ("text", "not an Inspect file"),
    ];
    for (position, (content, _)) in cases.iter().enumerate() {
        file.link(&position.to_string(), content, position % 2 == 0);
    }
    fs::write(run.path().join("root.inspect"), file.bytes()).unwrap();
    let snapshot = Snapshot::open(run.path().join("root.inspect")).unwrap();
    for (position, (_, error)) in cases.iter().enumerate() {
        assert!(link_error(&snapshot, &position.to_string()).starts_with(error), "{position}");
    }
    assert_eq!(
        (snapshot.get("rest"), snapshot.warnings().len()),
        (Some(Value::Int(1)), cases.len())
    );
}

#[test]
fn links_that_multiply_are_cut_off() {
    let run = RunDir::new();
    for level in 0..12 {
        let mut file = RawFile::new();
        (0..10)
            .filter(|_| level < 11)
            .for_each(|n| _ = file.link(&n.to_string(), &format!("{}", level + 1), false));
        fs::write(run.path().join(format!("{level}.inspect")), file.bytes()).unwrap();
    }
    let snapshot = Snapshot::open(run.path().join("0.inspect")).unwrap();
    assert_eq!(link_error(&snapshot, "9"), "a tree may follow 4096 links, to 256 MiB in all");
    assert!(warnings(&snapshot).len() <= 101);
}
