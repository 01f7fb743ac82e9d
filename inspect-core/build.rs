//! Stops the build with one message on a target that the library cannot serve.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let widths = std::env::var("CARGO_CFG_TARGET_HAS_ATOMIC").unwrap_or_default();
    if !widths.split(',').any(|width| width == "64") {
        println!("cargo::error=inspect-core needs 64-bit atomics, and this target has none");
    }
}
