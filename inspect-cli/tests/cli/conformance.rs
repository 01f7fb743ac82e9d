//! Files that Fuchsia's library wrote.

use std::fs;

use test_support::{RunDir, canonical, parse_json, shared};

use crate::{Output, command};

#[test]
#[ignore = "needs ../shared"]
fn every_file_of_every_version_reads_as_expected_and_is_sound() {
    let run = RunDir::new();
    let mut checked = 0;
    for directory in ["v0", "v1", "v2", "v0/links", "v1/links", "v2/links"] {
        for entry in fs::read_dir(shared("conformance").join(directory)).unwrap() {
            let path = entry.unwrap().path().display().to_string();
            let (stem, flags) =
                match (path.strip_suffix(".expected.json"), path.strip_suffix(".resolved.json")) {
                    (Some(stem), _) => (stem, &["--no-links"][..]),
                    (_, Some(stem)) => (stem, &[][..]),
                    _ => continue,
                };
            let file = format!("{stem}.inspect");
            let tree =
                Output::of(command(&run, &["show", &file, "--format", "typed-json"]).args(flags))
                    .json();
            assert_eq!(
                canonical(&tree),
                canonical(&parse_json(&fs::read(&path).unwrap())),
                "{path}"
            );
            for arguments in
                [&["check", &file][..], &["show", &file], &["blocks", &file, "--diagram"]]
            {
                Output::of(&mut command(&run, arguments)).success();
            }
            checked += 1;
        }
    }
    assert_eq!(checked, 59);
}
