#[derive(inspect_core::Inspect)]
#[inspect(fallback = "display")]
struct A {
    a: u8,
}

fn main() {}
