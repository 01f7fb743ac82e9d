//! Proves "a single atomic write", by reading what a user's release build makes of each update.

#![cfg(target_arch = "x86_64")]

use std::fs;
use std::process::Command;

use test_support::output;

/// Each function's name, its parameters, its body, and the one instruction that may write memory.
const UPDATES: [(&str, &str, &str, &str); 14] = [
    ("counter_inc", "it: &Counter", "it.inc()", "lock"),
    ("counter_add", "it: &Counter, n: u64", "it.add(n)", "lock"),
    ("int_add", "it: &IntProperty, n: i64", "it.add(n)", "lock"),
    ("uint_sub", "it: &UintProperty, n: u64", "it.sub(n)", "lock"),
    ("int_set", "it: &IntProperty, n: i64", "it.set(n)", "mov"),
    ("double_set", "it: &DoubleProperty, n: f64", "it.set(n)", "mov"),
    ("bool_set", "it: &BoolProperty, n: bool", "it.set(n)", "mov"),
    ("array_add", "it: &ArrayProperty<u64>, i: usize, n: u64", "it.add(i, n)", "lock"),
    ("linear_record", "it: &Histogram<Linear>, n: u64", "it.record(n)", "lock"),
    ("signed_linear_record", "it: &Histogram<Linear<i64>>, n: i64", "it.record(n)", "lock"),
    ("exponential_record", "it: &Histogram<Exponential>, n: u64", "it.record(n)", "lock"),
    (
        "signed_exponential_record",
        "it: &Histogram<Exponential<i64>>, n: i64",
        "it.record(n)",
        "lock",
    ),
    ("local_add", "it: &Local<Counter>, n: u64", "it.add(n)", "add"),
    ("local_record", "it: &Local<Histogram<Linear>>, n: u64", "it.record(n)", "inc"),
];

/// In Intel syntax, an instruction writes to its first operand, unless it only compares.
fn writes_memory(instruction: &str) -> bool {
    let (mnemonic, operands) = instruction.split_once(' ').unwrap_or((instruction, ""));
    let only_reads = ["cmp", "test", "mul", "nop"].contains(&mnemonic);
    mnemonic == "push" || (!only_reads && operands.split(',').next().unwrap().contains('['))
}

#[test]
#[ignore = "needs objdump, and builds a crate"]
fn an_update_is_one_write_and_no_call() {
    let project = tempfile::tempdir().unwrap();
    let manifest = format!(
        r#"package = {{ name = "updates", edition = "2024" }}
           lib = {{ path = "lib.rs" }}
           dependencies.inspect-core.path = "{}"
           profile.release = {{ lto = false, codegen-units = 1 }}"#,
        env!("CARGO_MANIFEST_DIR")
    );
    let functions = UPDATES.map(|(name, parameters, body, _)| {
        format!("#[unsafe(no_mangle)] pub fn {name}({parameters}) {{ {body} }}\n")
    });
    fs::write(project.path().join("Cargo.toml"), manifest).unwrap();
    fs::write(
        project.path().join("lib.rs"),
        format!("use inspect_core::prelude::*;\n{}", functions.concat()),
    )
    .unwrap();
    output(
        Command::new("cargo")
            .args(["rustc", "--release", "--target-dir", "target", "--", "--emit=obj=updates.o"])
            .current_dir(&project),
    );

    let symbols = output(Command::new("objdump").arg("-t").arg(project.path().join("updates.o")));
    for (name, _, _, expected) in UPDATES {
        // Identical functions are merged, and then share one section.
        let section = symbols
            .lines()
            .find(|line| line.ends_with(&format!(" {name}")))
            .unwrap()
            .split_whitespace()
            .nth(3)
            .unwrap();
        let flags = ["-d", "-M", "intel", "--no-show-raw-insn", "--no-addresses", "-j", section];
        let listing =
            output(Command::new("objdump").args(flags).arg(project.path().join("updates.o")));
        let instructions = listing
            .lines()
            .filter(|line| line.starts_with('\t'))
            .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
        // An attached wrapper takes no branch: the others lead to cold code, after the return.
        let path: Vec<_> = instructions.take_while(|instruction| instruction != "ret").collect();
        println!("{name}:\n  {}", path.join("\n  "));
        let writes: Vec<_> = path.iter().filter(|instruction| writes_memory(instruction)).collect();
        assert!(
            matches!(writes[..], [only] if only.starts_with(expected)),
            "{name} writes by {writes:?}"
        );
        let is_detour = |instruction: &String| {
            ["call", "jmp", "mfence", "xchg"].iter().any(|word| instruction.starts_with(word))
        };
        assert!(!path.iter().any(is_detour), "{name}");
    }
}
