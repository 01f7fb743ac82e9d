//! Stops the build with one message on a target that the library cannot serve, and notes what a newer `std` has.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let widths = std::env::var("CARGO_CFG_TARGET_HAS_ATOMIC").unwrap_or_default();
    if !widths.split(',').any(|width| width == "64") {
        println!("cargo::error=inspect-core needs 64-bit atomics, and this target has none");
    }
    println!("cargo::rustc-check-cfg=cfg(has_downgrade)");
    if compilers_minor_version().is_some_and(|minor| minor >= 92) {
        println!("cargo::rustc-cfg=has_downgrade");
    }
}

fn compilers_minor_version() -> Option<u32> {
    let output = std::process::Command::new(std::env::var_os("RUSTC")?).arg("-V").output().ok()?;
    String::from_utf8(output.stdout).ok()?.split('.').nth(1)?.parse().ok()
}
