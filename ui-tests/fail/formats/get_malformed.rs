#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(get)]
    a: u8,
    #[inspect(get = 3)]
    b: u8,
}

fn main() {}
