#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(limit = 3)]
    peers: inspect_core::Shared<Vec<u8>>,
}

fn main() {}
