//! One case for each diagnostic. `TRYBUILD=overwrite` records the messages again.

/// Compilers differ in how they word and lay out errors, so only one version is held to the record.
#[rustversion::attr(not(stable(1.95)), ignore = "the messages were recorded with Rust 1.95")]
#[test]
fn messages_are_as_recorded() {
    trybuild::TestCases::new().compile_fail("fail/*/*.rs");
}
