#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(keys = "display")]
    a: std::collections::BTreeSet<u8>,
}

fn main() {}
