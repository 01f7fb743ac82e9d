#[derive(inspect_core::Inspect)]
#[inspect(fallback = "skip")]
struct A {
    #[inspect(debug)]
    a: u8,
}

fn main() {}
