//! Building 200 derived structs, beside `serde::Serialize`.

use std::fs;
use std::process::Command;

use crate::table::Table;
use crate::timing::{least, nanos_of};

const STRUCTS: usize = 200;
const BUILDS: usize = 12;
const FIELD_TYPES: [&str; 10] =
    ["u64", "i32", "f64", "bool", "String", "Option<u16>", "Vec<u8>", "u64", "usize", "char"];

pub fn run(table: &Table) {
    let project = tempfile::tempdir().unwrap();
    let manifest = format!(
        r#"package = {{ name = "derived", edition = "2024" }}
           lib.path = "lib.rs"
           dependencies = {{ inspect-core.path = "{}/../inspect-core", serde = {{ version = "1", features = ["derive"] }} }}"#,
        env!("CARGO_MANIFEST_DIR")
    );
    fs::write(project.path().join("Cargo.toml"), manifest).unwrap();
    let fields: String = FIELD_TYPES
        .iter()
        .enumerate()
        .map(|(n, name)| format!("/// Help.\npub field_{n}: {name},\n"))
        .collect();

    let seconds = |derive: &str, flags: &[&str]| {
        let source: String = (0..STRUCTS)
            .map(|n| format!("#[derive({derive})] pub struct S{n} {{ {fields} }}\n"))
            .collect();
        fs::write(project.path().join("lib.rs"), source).unwrap();
        let mut cargo = Command::new("cargo");
        cargo.args(["build", "--quiet"]).args(flags).current_dir(&project);
        cargo.env("CARGO_INCREMENTAL", "0").env_remove("CARGO_TARGET_DIR");
        nanos_of(|| assert!(cargo.status().unwrap().success())) / 1e9
    };
    for (profile, flags) in [("debug", &[][..]), ("release", &["--release"])] {
        // In turns, so that both meet the same noise. The first build also makes the dependencies.
        let (ours, serde): (Vec<_>, Vec<_>) = (0..BUILDS)
            .map(|_| (seconds("inspect_core::Inspect", flags), seconds("serde::Serialize", flags)))
            .unzip();
        let (ours, serde) = (least(ours), least(serde));
        let remark = format!("{ours:.2} s against {serde:.2} s");
        table.figure(
            &format!("{profile} build of 200 structs, against `Serialize`"),
            ours / serde,
            " ×",
            &remark,
        );
    }
}
