#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(limit = "3")]
    a: Vec<u8>,
    #[inspect(limit = -1)]
    b: Vec<u8>,
}

fn main() {}
