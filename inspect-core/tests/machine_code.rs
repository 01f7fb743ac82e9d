//! Proves "a single atomic write", by reading what a user's release build makes of each update.

#![cfg(target_arch = "x86_64")]

use std::fs;
use std::process::Command;

use test_support::output;

use self::Write::{Atomic, Owned, Plain};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Write {
    Atomic,
    Plain,
    /// To a shard: whichever of those no signal can split.
    Owned,
}

struct Machine {
    objdump: &'static [&'static str],
    write_of: fn(mnemonic: &str, operands: &str) -> Option<Write>,
    owned: Write,
    /// Calls, jumps and barriers.
    detours: &'static [&'static str],
}

/// Each function's name, its parameters, its body, and its writes.
const UPDATES: [(&str, &str, &str, &[Write]); 19] = [
    ("counter_inc", "it: &Counter", "it.inc()", &[Atomic]),
    ("counter_add", "it: &Counter, n: u64", "it.add(n)", &[Atomic]),
    ("int_add", "it: &IntProperty, n: i64", "it.add(n)", &[Atomic]),
    ("uint_sub", "it: &UintProperty, n: u64", "it.sub(n)", &[Atomic]),
    ("int_set", "it: &IntProperty, n: i64", "it.set(n)", &[Plain]),
    ("double_set", "it: &DoubleProperty, n: f64", "it.set(n)", &[Plain]),
    ("bool_set", "it: &BoolProperty, n: bool", "it.set(n)", &[Plain]),
    ("array_add", "it: &ArrayProperty<u64>, i: usize, n: u64", "it.add(i, n)", &[Atomic]),
    ("linear_record", "it: &Histogram<Linear>, n: u64", "it.record(n)", &[Atomic]),
    ("signed_linear_record", "it: &Histogram<Linear<i64>>, n: i64", "it.record(n)", &[Atomic]),
    ("exponential_record", "it: &Histogram<Exponential>, n: u64", "it.record(n)", &[Atomic]),
    (
        "signed_exponential_record",
        "it: &Histogram<Exponential<i64>>, n: i64",
        "it.record(n)",
        &[Atomic],
    ),
    ("local_add", "it: &Local<Counter>, n: u64", "it.add(n)", &[Plain]),
    ("local_record", "it: &Local<Histogram<Linear>>, n: u64", "it.record(n)", &[Plain]),
    ("summed_record", "it: &Summed<Histogram<Linear>>, n: u64", "it.record(n)", &[Atomic, Atomic]),
    ("sharded_inc", "it: &Sharded<Counter>", "it.inc()", &[Owned]),
    ("sharded_sub", "it: &Sharded<IntProperty>, n: i64", "it.sub(n)", &[Owned]),
    ("sharded_record", "it: &Sharded<Histogram<Exponential>>, n: u64", "it.record(n)", &[Owned]),
    (
        "sharded_summed_record",
        "it: &Sharded<Summed<Histogram<Linear>>>, n: u64",
        "it.record(n)",
        &[Owned, Owned],
    ),
];

#[test]
#[ignore = "needs objdump, and builds a crate"]
fn an_update_is_one_write_and_no_call() {
    // In Intel syntax, an instruction writes to its first operand, unless it only compares.
    let write_of = |mnemonic: &str, operands: &str| match mnemonic {
        "lock" => Some(Atomic),
        "cmp" | "test" | "mul" | "nop" => None,
        _ => (mnemonic == "push" || operands.split(',').next().unwrap().contains('['))
            .then_some(Plain),
    };
    let detours = &["call", "jmp", "mfence", "xchg"];
    check(
        &mut Command::new("cargo"),
        &[],
        &Machine { objdump: &["objdump", "-M", "intel"], write_of, owned: Plain, detours },
    );
}

/// For ARMv8.1 and later. A build that must run on ARMv8.0 too calls a routine that picks the instruction.
#[test]
#[ignore = "needs the compiler that .ci/check-ports unpacks"]
fn so_it_is_on_aarch64() {
    let write_of = |mnemonic: &str, _: &str| match mnemonic {
        "ldadd" | "stadd" => Some(Atomic),
        _ => ["st", "swp", "cas"].iter().any(|start| mnemonic.starts_with(start)).then_some(Plain),
    };
    let mut cargo = Command::new("cargo");
    cargo
        .env("RUSTC", std::env::var("AARCH64_RUSTC").unwrap())
        .env("RUSTC_BOOTSTRAP", "1")
        .env("RUSTFLAGS", "-Ctarget-feature=+lse");
    let machine = Machine {
        objdump: &["aarch64-linux-gnu-objdump"],
        write_of,
        owned: Atomic,
        detours: &["bl", "blr", "b", "br", "dmb"],
    };
    check(&mut cargo, &["-Zbuild-std=std", "--target", "aarch64-unknown-linux-gnu"], &machine);
}

fn check(cargo: &mut Command, flags: &[&str], machine: &Machine) {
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
    cargo.args(["rustc", "--release", "--target-dir", "target"]).args(flags);
    output(
        cargo.args(["--", "--emit=obj=updates.o", "-Crelocation-model=pie"]).current_dir(&project),
    );

    let objdump = |flags: &[&str]| {
        let mut command = Command::new(machine.objdump[0]);
        output(
            command.args(&machine.objdump[1..]).args(flags).arg(project.path().join("updates.o")),
        )
    };
    let symbols = objdump(&["-t"]);
    for (name, _, _, expected) in UPDATES {
        // Identical functions are merged, and then share one section.
        let section = symbols
            .lines()
            .find(|line| line.ends_with(&format!(" {name}")))
            .unwrap()
            .split_whitespace()
            .nth(3)
            .unwrap();
        let listing = objdump(&["-d", "--no-show-raw-insn", "--no-addresses", "-j", section]);
        let instructions = listing
            .lines()
            .filter(|line| line.starts_with('\t'))
            .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
        // An attached wrapper takes no branch: the others lead to cold code, after the return.
        let path: Vec<_> = instructions.take_while(|instruction| instruction != "ret").collect();
        println!("{name}:\n  {}", path.join("\n  "));
        let parts = path.iter().map(|it| it.split_once(' ').unwrap_or((it, "")));
        let writes =
            parts.clone().filter_map(|(mnemonic, operands)| (machine.write_of)(mnemonic, operands));
        let expected = expected.iter().map(|&it| if it == Owned { machine.owned } else { it });
        assert_eq!(writes.collect::<Vec<_>>(), expected.collect::<Vec<_>>(), "{name}");
        assert!(
            !parts.into_iter().any(|(mnemonic, _)| machine.detours.contains(&mnemonic)),
            "{name}"
        );
    }
}
