#[derive(inspect_core::Inspect)]
#[inspect(fallback = "skip")]
struct A {
    a: u8,
    #[inspect(rename = "callback")]
    b: fn(),
}

fn main() {}
