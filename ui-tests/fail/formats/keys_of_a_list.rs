#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(keys = "debug")]
    a: Vec<u8>,
}

fn main() {}
